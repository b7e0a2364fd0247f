import { existsSync } from 'node:fs';
import { DummyDriver, Kysely } from 'kysely';
import { mssql, mysql, postgres, sqlite } from '../db/drivers/engines.js';
import { sqliteFileOf } from '../db/drivers/sqlite/driver.js';
import { open } from '../open.js';
import type { ConnectOptions } from '../orm/connect-options.js';
import type { Orm } from '../orm/orm.js';
import type { TableClass } from '../orm/table/context.js';
import { checkCacheFits, readCache } from '../schema/cache-file.js';
import { checkChoice } from '../sql/check.js';
import { ConfigurationError } from '../sql/errors.js';
import type { SchemaCommand } from './arguments.js';
import { readText } from './files.js';

const ENGINES = { SQLite: sqlite, PostgreSQL: postgres, MySQL: mysql, MariaDB: mysql, 'SQL Server': mssql };

/** An ORM that knows the schema in a cache, and sends its statements nowhere. */
function openCache(path: string, options: ConnectOptions): Promise<Orm> {
  const schemaCache = readCache(readText(path), path);
  const label = checkChoice(ConfigurationError, path, 'engine', schemaCache.engine, Object.keys(ENGINES));
  checkCacheFits(schemaCache, label, options.naming, path);
  const { Adapter, Dialect, Introspector } = ENGINES[label as keyof typeof ENGINES];
  const dialect = {
    createAdapter: () => new Adapter(),
    createDriver: () => new DummyDriver(),
    createIntrospector: (db: Kysely<unknown>) => new Introspector(db),
    createQueryCompiler: () => new Dialect(false).createCompiler(),
  };
  // All that is asked of the version is whether it names MariaDB.
  return open(new Kysely({ dialect }), { ...options, schemaCache }, label);
}

/** A SQLite file is opened for reading, so that a wrong path creates none. */
function openUrl(url: string, options: ConnectOptions): Promise<Orm> {
  const path = sqliteFileOf(url)?.path || undefined;
  const isFile = path !== undefined && path !== ':memory:';
  if (isFile && !existsSync(path))
    throw new ConfigurationError(`${path}: there is no such database file. Check the URL and the working directory.`);
  return open(isFile ? `sqlite:${path}?mode=ro` : url, options);
}

/** Connects for the length of `work`. */
export async function withDatabase<T>(
  { url, schemaCache, naming }: Omit<SchemaCommand, 'out'>,
  tables: Record<string, TableClass>,
  work: (orm: Orm) => T | Promise<T>,
): Promise<T> {
  const orm = await (schemaCache ? openCache(schemaCache, { tables, naming }) : openUrl(url, { tables, naming }));
  try {
    // A table in another MySQL database is reflected only once it has been missed.
    return await (schemaCache ? work(orm) : orm._context.catalog.withCurrentSchema(() => work(orm)));
  } finally {
    await orm.close();
  }
}
