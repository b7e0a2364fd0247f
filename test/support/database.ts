import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sql } from 'kysely';
import { connect, Table } from 'partitionable';
import { afterAll, afterEach, beforeAll, describe } from 'vitest';
import { createTable, quote } from './ddl.js';
import { engines, LOADERS, strategiesOf } from './engines.js';
import { kyselyDriver, ownKysely } from './own-kysely.js';

/** Table classes from `{ Alias: (table) => { ...what initialize() does } }`. A class is taken as it is. */
export function tableClasses(definitions) {
  const classOf = (initialize) =>
    class extends Table {
      initialize() {
        initialize(this);
      }
    };
  return Object.fromEntries(
    Object.entries(definitions).map(([alias, given]) => [
      alias,
      given.prototype instanceof Table ? given : classOf(given),
    ]),
  );
}

/** An empty database of a suite's own. */
export class TestDatabase {
  url;
  /** The SQL that the ORMs of this test have sent since they connected. */
  statements = [];
  #orms = [];
  #instances = [];
  #own;
  #remove;

  constructor({ name, server }) {
    this.engine = name;
    this.server = server;
    this.strategies = strategiesOf(name);
  }

  async open() {
    if (this.server) {
      const name = `partitionable_${randomBytes(6).toString('hex')}`;
      const settings = { postgres: "encoding 'UTF8' template template0", mysql: 'character set utf8mb4', mssql: '' }[
        this.engine
      ];
      const onPostgres = (statement) => (this.engine === 'postgres' ? [statement] : []);
      await this.#onServer(
        `create database ${name} ${settings}`,
        ...onPostgres(`alter database ${name} set synchronous_commit = off`),
      );
      this.url = Object.assign(new URL(this.server), { pathname: `/${name}` }).href;
      this.#remove = () =>
        this.#onServer(
          // PostgreSQL 12 has no DROP DATABASE WITH (FORCE).
          ...onPostgres(`select pg_terminate_backend(pid) from pg_stat_activity where datname = '${name}'`),
          `drop database ${name}`,
        );
    } else {
      const folder = mkdtempSync(join(tmpdir(), 'partitionable-'));
      this.url = `sqlite:${join(folder, 'test.db')}`;
      this.#remove = () => rmSync(folder, { recursive: true });
    }
    this.#own = await connect(this.url, { pool: { max: 1 } });
    if (this.engine === 'sqlite') await this.run('pragma journal_mode = wal', 'pragma synchronous = off');
  }

  async #onServer(...statements) {
    const admin = await connect(this.server);
    try {
      for (const statement of statements) await sql.raw(statement).execute(admin.db);
    } finally {
      await admin.close();
    }
  }

  async closeOrms() {
    await Promise.all(this.#orms.splice(0).map((orm) => orm.close()));
    await Promise.all(this.#instances.splice(0).map((kysely) => kysely.destroy()));
  }

  async drop() {
    await this.closeOrms();
    await this.#own?.close();
    await this.#remove?.();
  }

  /** Kysely, on a connection apart from those under test. */
  get kysely() {
    return this.#own.db;
  }

  quote(name) {
    return quote(this.engine, name);
  }

  /** Runs raw statements, and gives the rows of the last. */
  async run(...statements) {
    let rows;
    for (const statement of statements) ({ rows } = await sql.raw(statement).execute(this.kysely));
    return rows;
  }

  /** The engine `mysql` stands for both MySQL and MariaDB. */
  async isMaria() {
    return this.engine === 'mysql' && (await this.run('select version() as version'))[0].version.includes('MariaDB');
  }

  /** Makes tables anew. See ddl.ts for the form. */
  async create(tables) {
    // Babelfish would take a missing `views` for `sys.views`.
    const schema = this.engine === 'mssql' ? 'dbo.' : '';
    for (const name of Object.keys(tables).reverse())
      await this.run(`drop table if exists ${schema}${this.quote(name)}`);
    for (const [name, columns] of Object.entries(tables)) await this.run(...createTable(this.engine, name, columns));
  }

  /** Inserts `{ table: rows }` past the ORM. Give no values for an `id` column: the rows are numbered from 1. */
  async insert(tables) {
    for (const [name, rows] of Object.entries(tables)) {
      const columns = [...new Set(rows.flatMap((row) => Object.keys(row)))];
      const size = Math.min(1000, Math.floor((this.engine === 'mssql' ? 2000 : 30_000) / columns.length));
      const value = (given) => ((given ?? null) === null ? sql`null` : given);
      for (let start = 0; start < rows.length; start += size) {
        const tuples = rows
          .slice(start, start + size)
          .map(
            (row) =>
              sql`(${sql.join(columns.map((column) => value(Object.hasOwn(row, column) ? row[column] : null)))})`,
          );
        await sql`insert into ${sql.id(name)} (${sql.join(columns.map((column) => sql.id(column)))}) values ${sql.join(tuples)}`.execute(
          this.kysely,
        );
      }
    }
  }

  /** An ORM with these tables (see `tableClasses`), which is closed after the test. */
  async connect(tables = {}, options = {}, source = this.url) {
    const onStatement = (report) => this.statements.push(report.sql);
    // A test that sets up our own driver, in other ways than the size of its pool, stays on that.
    const { pool, ...others } = options;
    const needsUrl = ['ssl', 'statementTimeout', 'preparedStatements', 'replicas'].some((name) => name in others);
    if (kyselyDriver && this.engine === 'postgres' && source === this.url && !needsUrl) {
      source = await ownKysely(this, [], { max: pool?.max, countsAreNumbers: true });
      this.#instances.push(source);
      options = others;
    }
    const orm = await connect(source, { tables: tableClasses(tables), onStatement, ...options });
    this.#orms.push(orm);
    this.statements = [];
    return orm;
  }
}

/** Declares a suite once for each engine, or for those in `only`. */
export function eachEngine(title, declare, only = undefined) {
  const chosen = engines.filter(({ name }) => only?.includes(name) ?? true);
  if (chosen.length === 0) describe.skip(title, () => {});
  for (const engine of chosen) {
    describe(`${title} on ${engine.name}`, () => {
      const db = new TestDatabase(engine);
      beforeAll(() => db.open());
      afterEach(() => db.closeOrms());
      afterAll(() => db.drop());
      declare(db);
    });
  }
}

/**
 * Each strategy takes one of the loaders, in turn, and the other one on PostgreSQL. The default strategy and `auto` take
 * all of them, as every strategy does with TEST_MATRIX.
 */
function loadersFor(db, strategy, loaders) {
  if (process.env.TEST_MATRIX || strategy === 'inSubqueryTable' || strategy === 'auto') return loaders;
  return [loaders[(db.strategies.indexOf(strategy) + (db.engine === 'postgres' ? 1 : 0)) % loaders.length]];
}

/** Declares tests for each filter strategy, with its loader strategies. Their `open` is `db.connect` with both set. */
export function eachStrategy(db, declare, loaders = LOADERS) {
  for (const filterStrategy of db.strategies) {
    for (const loader of loadersFor(db, filterStrategy, loaders)) {
      const withLoader = (initialize) => (table) => {
        initialize(table);
        for (const association of table.associations())
          if (association.getStrategy() === 'select') association.setStrategy(loader);
      };
      const open = (tables, options = {}, source = undefined) =>
        db.connect(
          Object.fromEntries(Object.entries(tables).map(([alias, initialize]) => [alias, withLoader(initialize)])),
          { filterStrategy, ...options },
          source,
        );
      describe(`${filterStrategy}, by ${loader}`, () => declare(open, filterStrategy, loader));
    }
  }
}

/** Results as JSON has them. */
export const plain = (value) => JSON.parse(JSON.stringify(value));
