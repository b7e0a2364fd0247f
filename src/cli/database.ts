import { existsSync } from 'node:fs';
import { connect } from '../connect.js';
import { sqliteFileOf } from '../db/drivers/sqlite/driver.js';
import type { Orm } from '../orm/orm.js';
import { ConfigurationError } from '../sql/errors.js';
import type { TableClass } from '../orm/table/context.js';
import type { BakeCommand } from './arguments.js';

/** Connects for the length of `work`. A SQLite file is opened for reading, so that a wrong path creates none. */
export async function withDatabase<T>(
  { url, naming }: Pick<BakeCommand, 'url' | 'naming'>,
  tables: Record<string, TableClass>,
  work: (orm: Orm) => T | Promise<T>,
): Promise<T> {
  const path = sqliteFileOf(url)?.path || undefined;
  const isFile = path !== undefined && path !== ':memory:';
  if (isFile && !existsSync(path))
    throw new ConfigurationError(`${path}: there is no such database file. Check the URL and the working directory.`);
  const orm = await connect(isFile ? `sqlite:${path}?mode=ro` : url, { tables, naming });
  try {
    return await orm._context.catalog.withKnownTables(() => work(orm));
  } finally {
    await orm.close();
  }
}
