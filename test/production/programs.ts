import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { engines } from '../support/engines.js';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';
const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort((a, b) => Number(b) - Number(a)) : [];
const folders = [
  ...versions.map((version) => join(DEBIAN_POSTGRES, version, 'bin')),
  ...(process.env.PATH ?? '').split(delimiter),
  '/usr/sbin',
];

export const pathOf = (program) => folders.map((folder) => resolve(folder, program)).find((path) => existsSync(path));

function firstMissing(engine, ...programs) {
  if (!engines.some(({ name }) => name === engine)) return `${engine} is not among the engines of this run`;
  const missing = programs.find((program) => !pathOf(program));
  return missing && `${missing} is not installed`;
}

/** For each kind of server that tests start themselves, why that is not done in this run. */
export const missingPrograms = {
  PostgreSQL: firstMissing('postgres', 'initdb', 'postgres', 'pg_basebackup', 'openssl'),
  MariaDB: firstMissing('mysql', 'mariadb-install-db', 'mariadbd', 'openssl'),
};
