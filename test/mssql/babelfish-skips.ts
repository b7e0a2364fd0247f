// Skips the tests that Babelfish cannot pass, each with its reason, if that is what TEST_MSSQL_URL names.

import { connect } from 'partitionable';
import { sql } from 'kysely';
import { beforeEach } from 'vitest';

/** For each reason, parts of the names of its tests. */
const SKIPS = {
  'Babelfish does not stop a statement on request': [
    'stops a statement at its timeout or its signal',
    'is cancelled by its signal',
  ],
};

async function isBabelfish() {
  const orm = await connect(process.env.TEST_MSSQL_URL);
  const { rows } = await sql`select serverproperty('BabelfishVersion') as version`.execute(orm.db);
  await orm.close();
  return rows[0].version !== null;
}

beforeEach(async ({ task, skip }) => {
  let name = task.name;
  for (let suite = task.suite; suite; suite = suite.suite) name = `${suite.name} ${name}`;
  const reason = Object.keys(SKIPS).find((reason) => SKIPS[reason].some((part) => name.includes(part)));
  if (reason && name.includes(' on mssql') && (await (globalThis.isBabelfish ??= isBabelfish()))) skip(reason);
});
