import { existsSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { sqlite as engine } from '../engines.js';
import { warnOnce } from '../../../sql/warn.js';
import { type Driver, refuse } from '../driver.js';
import { refuseLibrary } from '../libraries.js';
import { ConnectionPool } from '../pool.js';
import { cleanUrl, Parameters } from '../url.js';
import { betterSqlite3 } from './better-sqlite3.js';
import { bunSqlite } from './bun-sqlite.js';
import { SqliteConnection } from './connection.js';
import type { File, Library } from './library.js';
import { nodeSqlite } from './node-sqlite.js';

const MEMORY = ':memory:';

function loadLibrary(): Promise<Library> {
  if (process.versions.bun) return bunSqlite();
  if (process.versions.deno) return nodeSqlite();
  return betterSqlite3().catch((cause: unknown) =>
    nodeSqlite().catch(() =>
      refuseLibrary(cause, 'SQLite', 'Use Node 22.16 or later, or run: npm install better-sqlite3@12'),
    ),
  );
}

function holdsData(path: string): boolean {
  return existsSync(path) && statSync(path).size > 0;
}

/** A `file:` URL is percent-encoded, and may be relative, as Prisma's are. */
function pathOfFileUrl(rest: string): string {
  try {
    return rest.startsWith('//') ? fileURLToPath(`file:${rest}`) : decodeURIComponent(rest);
  } catch {
    return refuse("the file: URL is malformed. Write 'file:./<path>', 'file:///<path>' or 'sqlite:<path>'.");
  }
}

/** `undefined` for the URL of a server. */
export function sqliteFileOf(url: string): (File & { pragmas: string[]; busyTimeout?: number }) | undefined {
  const [, scheme, whole] = /^(sqlite|file):(.*)$/is.exec(cleanUrl(url)) ?? [];
  if (!scheme) return undefined;
  const pathOf = (text: string): string =>
    scheme.toLowerCase() === 'file' ? pathOfFileUrl(text) : text.replace(/^\/\//, '');
  let at = whole.search(/\?[\w-]+=/);
  if (at >= 0 && holdsData(whole.replace(/^\/\//, ''))) {
    warnOnce(
      "connect: a SQLite file has the URL's parameters in its name, and is opened. Rename it, and they will count.",
    );
    at = -1;
  }
  const parameters = new Parameters(new URLSearchParams(at < 0 ? '' : whole.slice(at)));
  const mode = parameters.choice('mode', ['ro', 'rw', 'rwc', 'memory']);
  const isReadOnly = [parameters.flag('immutable'), parameters.flag('readonly'), mode === 'ro'].includes(true);
  const busyTimeout = parameters.whole('busy_timeout');
  const pragmas = Object.entries({
    foreign_keys: parameters.flag('foreign_keys'),
    journal_mode: parameters.choice('journal_mode', ['delete', 'truncate', 'persist', 'memory', 'wal', 'off']),
    synchronous: parameters.choice('synchronous', ['off', 'normal', 'full', 'extra']),
  }).flatMap(([name, value]) => (value === undefined ? [] : `pragma ${name} = ${value}`));
  parameters.reportRest('SQLite');
  const path = mode === 'memory' ? MEMORY : pathOf(at < 0 ? whole : whole.slice(0, at));
  return { path, isReadOnly, mustExist: path !== MEMORY && (isReadOnly || mode === 'rw'), pragmas, busyTimeout };
}

export const sqlite: Driver = {
  engine,
  schemes: ['sqlite:', 'file:'],

  async open(url, settings) {
    if (settings.statementTimeout !== undefined || settings.ssl)
      refuse('statementTimeout and ssl are for servers. Leave them out for SQLite.');
    const file = sqliteFileOf(url)!;
    if (file.path.trim() === '') refuse("the URL names no file. Use 'sqlite:<path>' or 'sqlite::memory:'.");
    if (file.path.includes('\0')) refuse("the file's name holds a NUL character.");
    const library = await loadLibrary();
    const open = async (): Promise<SqliteConnection> => {
      if (file.mustExist && !existsSync(file.path)) throw new Error('there is no such file');
      const connection = new SqliteConnection(library(file));
      try {
        // Once it is open, statements wait for a lock without blocking the process.
        for (const sql of ['pragma busy_timeout = 5000', ...file.pragmas, 'pragma busy_timeout = 0'])
          connection.executeQuery({ sql, parameters: [] } as never);
      } catch (error) {
        await connection.close();
        throw error;
      }
      return connection;
    };
    return Object.assign(new ConnectionPool(open, { max: 1 }), { busyTimeout: file.busyTimeout });
  },
};
