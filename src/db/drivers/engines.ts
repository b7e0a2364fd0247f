import {
  type DatabaseIntrospector,
  type DialectAdapter,
  type Kysely,
  MssqlAdapter,
  MssqlIntrospector,
  MysqlAdapter,
  MysqlIntrospector,
  PostgresAdapter,
  PostgresIntrospector,
  sql,
  SqliteAdapter,
  SqliteIntrospector,
} from 'kysely';
import type { Dialect } from '../../engines/dialect.js';
import { MssqlDialect } from '../../engines/mssql/dialect.js';
import { MysqlDialect } from '../../engines/mysql/dialect.js';
import { PostgresDialect } from '../../engines/postgres/dialect.js';
import { SqliteDialect } from '../../engines/sqlite/dialect.js';
import { ConfigurationError } from '../../sql/errors.js';
import type { Pool } from './connection.js';
import { adaptSqlite } from './sqlite/adapt.js';

/** What SQL a database takes, whichever driver sends it. */
export interface Engine {
  /** How its Kysely compiler writes an identifier `a` and a value, which tells a user's instance apart. */
  signature: string;
  Dialect: new (hasExactDriver: boolean) => Dialect;
  Adapter: new () => DialectAdapter;
  Introspector: new (db: Kysely<unknown>) => DatabaseIntrospector;
  /** Makes up for what the dialect of a user's Kysely instance lacks. */
  adapt?(pool: Pool): Promise<Pool>;
}

export const sqlite: Engine = {
  signature: '"a" ?',
  Dialect: SqliteDialect,
  Adapter: SqliteAdapter,
  Introspector: SqliteIntrospector,
  adapt: adaptSqlite,
};
export const postgres: Engine = {
  signature: '"a" $1',
  Dialect: PostgresDialect,
  Adapter: PostgresAdapter,
  Introspector: PostgresIntrospector,
};
export const mysql: Engine = {
  signature: '`a` ?',
  Dialect: MysqlDialect,
  Adapter: MysqlAdapter,
  Introspector: MysqlIntrospector,
};
export const mssql: Engine = {
  signature: '"a" @1',
  Dialect: MssqlDialect,
  Adapter: MssqlAdapter,
  Introspector: MssqlIntrospector,
};

export function engineOfKysely(db: Kysely<unknown>): Engine {
  const probe = sql`${sql.id('a')} ${1}`.compile(db).sql;
  const engine = [sqlite, postgres, mysql, mssql].find(({ signature }) => signature === probe);
  if (engine) return engine;
  throw new ConfigurationError(
    'connect: the dialect of this Kysely instance is not supported. Use SQLite, PostgreSQL, MySQL or SQL Server.',
  );
}
