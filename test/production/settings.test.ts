// Servers whose settings are as far from the usual ones as they can be.

import { Kysely, MysqlDialect, sql } from 'kysely';
import { createPool } from 'mysql2';
import {
  ConfigurationError,
  connect,
  ConnectionError,
  ConstraintError,
  DatabaseError,
  QueryError,
  TimeoutError,
} from 'partitionable';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { watchWarnings } from '../driver/warnings.js';
import { tableClasses } from '../support/database.js';
import { createTable } from '../support/ddl.js';
import { ownKysely } from '../support/own-kysely.js';
import { missingPgBouncer, startPgBouncer } from '../support/pgbouncer.js';
import { freePort, OwnMariaDb, OwnPostgres } from './own-server.js';
import { missingPrograms } from './programs.js';
import { failureOf, times } from './together.js';

const COLUMNS = {
  id: 'id',
  group_id: 'integer',
  title: 'string',
  code: 'char(5)',
  third: 'double',
  day: 'date',
  seen: 'timestamptz',
  bytes: 'bytes',
};
const tables = tableClasses({
  Groups: (table) => table.partitionableHasMany('Samples', { limit: 2, sort: { third: 'DESC' } }),
});

async function open(source, options = {}) {
  const orm = await connect(source, { tables, ...options });
  onTestFinished(async () => {
    await orm.close();
    await source.destroy?.();
  });
  return orm;
}

async function run(orm, ...statements) {
  let rows;
  for (const statement of statements) ({ rows } = await sql.raw(statement).execute(orm.db));
  return rows;
}

async function runOn(url, ...statements) {
  const orm = await connect(url);
  return run(orm, ...statements).finally(() => orm.close());
}

/** Writes alone, in a batch and in a transaction. Then another ORM reads, ranks, filters and pages. */
async function exercise(sourceOf, more = {}) {
  const rows = times(12, (i) => ({
    group_id: 1,
    title: i === 0 ? '' : `${'Zoë 😀 '.repeat(10)}'\\${String.fromCharCode(122 - i)}`,
    code: i === 5 ? null : 'ab',
    third: (i + 1) / 3,
    day: '2024-02-03',
    seen: new Date(Date.UTC(2024, 2, 10, 2, i)),
    bytes: new Uint8Array([0, 0x5c, 0xff, i]),
    ...more,
  }));
  const writer = await open(await sourceOf());
  let samples = writer.get('Samples');
  await samples.deleteAll({ group_id: 1 });
  await writer.transactional(() => samples.saveOrFail(samples.newEntity(rows[0])));
  await samples.saveManyOrFail(samples.newEntities(rows.slice(1, -1)));
  await samples.saveOrFail(samples.newEntity(rows.at(-1)));
  expect(await samples.find().where({ 'id IS': null }).count()).toBe(0);
  await writer.close();

  const reader = await open(await sourceOf());
  samples = reader.get('Samples');
  const values = (list) => list.map(({ id: _id, ...rest }) => rest);
  expect(values(await samples.find().orderBy('id').toArray())).toEqual(rows);
  const group = await reader.get('Groups').get(1, { contain: ['Samples'] });
  expect(values(group.samples)).toEqual([rows[11], rows[10]]);
  for (const [field, value] of Object.entries(rows[7]))
    expect([field, await samples.exists({ [field]: value })]).toEqual([field, true]);
  for (const [field, expected] of Object.entries({
    third: rows,
    seen: rows,
    title: [rows[0], ...rows.slice(1).reverse()],
  })) {
    const streamed = [];
    for await (const sample of samples.find().orderBy(field).stream({ batchSize: 2 }))
      if (streamed.push(sample) > rows.length) break;
    expect(values(streamed)).toEqual(expected);
  }
  return reader;
}

describe.skipIf(missingPrograms.PostgreSQL)('a PostgreSQL with unusual settings', () => {
  const OUTPUT = {
    timezone: 'Asia/Kathmandu',
    datestyle: 'SQL,DMY',
    intervalstyle: 'sql_standard',
    extra_float_digits: '-5',
    bytea_output: 'escape',
    transform_null_equals: 'on',
    backslash_quote: 'off',
  };
  const OTHERS = { array_nulls: 'off', standard_conforming_strings: 'off', quote_all_identifiers: 'on' };
  const MORE = { wait: '1 day -02:00:00', tags: ['a', null] };
  let server, pooler, url, printing;

  beforeAll(async () => {
    server = await new OwnPostgres({ hasTls: false }).create();
    [url, printing] = ['unusual', 'printing'].map((name) => server.url.replace(/postgres$/, name));
    for (const [name, settings] of Object.entries({ unusual: { ...OUTPUT, ...OTHERS }, printing: OUTPUT })) {
      const alter = Object.entries(settings).map(([key, value]) => `alter database ${name} set ${key} = '${value}'`);
      await runOn(server.url, `create database ${name}`, ...alter);
      await runOn(
        server.url.replace(/postgres$/, name),
        ...createTable('postgres', 'samples', {
          ...COLUMNS,
          id: 'serial primary key',
          wait: 'interval',
          tags: 'varchar[]',
        }),
        'create table groups (id int primary key); insert into groups values (1)',
        'create schema app; create table app.notes (id int primary key); create table notes (id int primary key)',
      );
    }
    if (!missingPgBouncer) pooler = await startPgBouncer(url);
  });
  afterAll(async () => {
    await pooler?.stop();
    await server.remove();
  });

  test('gives the same values on a URL', () => exercise(() => url, MORE));

  test.skipIf(missingPgBouncer)('and behind PgBouncer', () => exercise(() => pooler.url, MORE));

  test.each(['pg', 'postgres.js'])('and on Kysely over %s, whose sessions stay as they are', async (driver) => {
    const orm = await exercise(() => ownKysely({ engine: 'postgres', url: printing }, [], { driver, max: 1 }), MORE);
    expect(await run(orm, 'show extra_float_digits')).toEqual([{ extra_float_digits: '-5' }]);
  });

  test('is refused on Kysely where a statement cannot guard itself', async () => {
    const kysely = await ownKysely({ engine: 'postgres', url });
    const error = await failureOf(connect(kysely)).finally(() => kysely.destroy());
    expect([error.constructor, error.message]).toEqual([
      ConfigurationError,
      expect.stringContaining("array_nulls = 'on'"),
    ]);
  });

  test
    .skipIf(missingPgBouncer)
    .each([
      'begin; delete from notes; commit',
      'BEGIN ISOLATION LEVEL SERIALIZABLE; delete from notes; COMMIT;',
      "begin; select ';commit;'; commit; /* ; */ delete from notes",
      'set local work_mem = 1024; delete from notes',
    ])('keeps to the schema of the URL behind PgBouncer in `%s`', async (text) => {
    const fill = (name) => `insert into ${name} values (1) on conflict do nothing`;
    await runOn(url, fill('app.notes'), fill('notes'));
    await runOn(`${pooler.url}?schema=app`, text);
    const counts = 'select (select count(*) from app.notes)::int as app, (select count(*) from notes)::int as public';
    expect(await runOn(url, counts)).toEqual([{ app: 0, public: 1 }]);
  });

  test('stops a write at query_timeout, so that it cannot commit later', async () => {
    const [holder, waiter] = [await open(url), await open(`${url}?query_timeout=700`, { pool: { max: 1 } })];
    const renumber = () => waiter.get('Groups').updateAll({ id: 2 }, { id: 1 });
    await holder.transactional(async () => {
      await holder.get('Groups').find().forUpdate().toArray();
      await expect(renumber()).rejects.toThrow(TimeoutError);
    });
    expect(await waiter.get('Groups').exists({ id: 1 })).toBe(true);
  });

  test("says that a write may commit after the query_timeout of a user's own pool", async () => {
    const holder = await open(printing);
    const waiter = await open(
      await ownKysely({ engine: 'postgres', url: `${printing}?query_timeout=700` }, [], { driver: 'pg' }),
    );
    const error = await holder.transactional(async () => {
      await holder.get('Groups').find().forUpdate().toArray();
      return failureOf(waiter.get('Groups').updateAll({ id: 1 }, { id: 1 }));
    });
    expect([error.constructor, error.mayHaveCommitted]).toEqual([ConnectionError, true]);
  });

  test('stays the primary when a shard of it is down', async () => {
    await runOn(
      url,
      'create extension postgres_fdw',
      `create server shard foreign data wrapper postgres_fdw options (host '127.0.0.1', port '${await freePort()}')`,
      'create user mapping for current_user server shard',
      'create foreign table remotes (id int) server shard',
    );
    const orm = await open(url, { failover: [printing] });
    expect((await failureOf(orm.get('Remotes').find().count())).constructor).toBe(DatabaseError);
    expect(await run(orm, 'select current_database() as name')).toEqual([{ name: 'unusual' }]);
  });

  test('is reached in plain text, with a warning, by a URL that prefers TLS as libpq does', async () => {
    const warnings = watchWarnings();
    await open(`${url}?uselibpqcompat=true&sslmode=prefer`);
    expect(warnings()).toMatch(/the server has none/);
  });
});

describe.skipIf(missingPrograms.MariaDB)('a MariaDB with unusual settings', () => {
  const MODES = 'ORACLE,EMPTY_STRING_IS_NULL,PAD_CHAR_TO_FULL_LENGTH,HIGH_NOT_PRECEDENCE,NO_BACKSLASH_ESCAPES';
  const OPTIONS = [
    '--autocommit=0',
    '--completion-type=CHAIN',
    '--skip-character-set-client-handshake',
    '--character-set-server=binary',
    '--lower-case-table-names=1',
    '--default-time-zone=+05:45',
    '--max-sort-length=64',
    '--div-precision-increment=0',
    `--sql-mode=${MODES},TIME_ROUND_FRACTIONAL`,
  ];
  class Unusual extends OwnMariaDb {
    command() {
      return [...super.command(), ...OPTIONS];
    }
  }
  let server;

  /** Kysely, on connections that have followed the advice in the error of connect(). */
  async function advised() {
    let advice = 'do 1';
    const onCreateConnection = (connection) => connection.executeQuery({ sql: advice, parameters: [] });
    const make = () => new Kysely({ dialect: new MysqlDialect({ pool: createPool(server.url), onCreateConnection }) });
    const refused = make();
    const error = await failureOf(connect(refused)).finally(() => refused.destroy());
    expect(error).toBeInstanceOf(ConfigurationError);
    advice = error.message.split('onCreateConnection: ')[1];
    return make();
  }

  beforeAll(async () => {
    server = await new Unusual({ hasTls: false }).create();
    await runOn(
      server.url,
      'alter database own character set utf8mb4',
      ...createTable('mysql', 'samples', COLUMNS),
      'create table `groups` (id int primary key)',
      'insert into `groups` values (1)',
      'create table OrderItem (id serial primary key, body longtext not null, extra text not null)',
      'set global sql_select_limit = 1, global sql_auto_is_null = 1, global unique_checks = 0',
    );
  });
  afterAll(() => server.remove());

  describe.each([
    ['a URL', () => server.url],
    ['Kysely, which is refused until it follows the advice', advised],
  ])('on %s', (_name, sourceOf) => {
    const items = async () =>
      (await open(await sourceOf(), { tables: tableClasses({ Items: (table) => table.setTable('OrderItem') }) })).get(
        'Items',
      );

    test('gives the same values', () => exercise(sourceOf));

    test('stores no other value in place of a bad one, and still fills a column that is left out', async () => {
      const table = await items();
      const { id } = await table.saveOrFail(table.newEntity({ body: 'a' }));
      await expect(table.updateAll({ body: null }, { id })).rejects.toThrow(ConstraintError);
      expect({ ...(await table.get(id)) }).toEqual({ id, body: 'a', extra: '' });
    });

    test('stores 9 MB of text that needs escapes, and fails only the call that is too large', async () => {
      const table = await items();
      await expect(table.exists({ body: 'x'.repeat(17_000_000) })).rejects.toThrow(QueryError);
      const body = `${'x'.repeat(9_200_000)}\n'\\`;
      const { id } = await table.saveOrFail(table.newEntity({ body, extra: '' }));
      expect((await table.get(id)).body === body).toBe(true);
    });
  });
});
