// What src/db/drivers/connection.ts asks of a driver. Each one in DRIVERS is tested on its engine, by its first scheme.

import { rootCertificates } from 'node:tls';
import { sql } from 'kysely';
import { ConfigurationError, ConflictError, ConnectionError, ConstraintError, TimeoutError } from 'partitionable';
import { beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { DRIVERS } from '../../src/db/drivers/drivers.js';
import * as ENGINES from '../../src/db/drivers/engines.js';
import { Proxy } from '../production/proxy.js';
import { failureOf, times } from '../production/together.js';
import { eachEngine } from '../support/database.js';
import { valuesOf } from '../write/support.js';

const INSTANT = new Date('2024-03-10T02:30:00.123Z');
/** For each column, its type and values that a library is apt to convert. */
const KINDS = {
  words: ['string', '', "Zoë 😀 '\\\n?$1", 'true', '007', '2024-01-01'],
  whole: ['bigint', 0, -1, 2 ** 53 - 1, 2n ** 53n + 1n, -(2n ** 63n)],
  ratio: ['double', 1 / 3, 0.1, 1e-300, 5],
  flag: ['boolean', true, false],
  bytes: ['bytes', new Uint8Array([0, 0x5c, 0xff]), new Uint8Array()],
  day: ['date', '2024-03-10', '0099-01-01'],
  local: ['timestamp', INSTANT],
  zoned: ['timestamptz', INSTANT],
};
const ON_SERVERS = { amount: ['decimal(30,10)', '12345678901234567890.0123456789', '-0.5000000000'] };
const WITH_JSON = { doc: ['json', { a: [1, 'é'] }, [1, 2], 'text', '{"a":1}', 5, true] };
const ON_POSTGRES = {
  wait: ['interval', '1 day -02:00:00'],
  list: ['text[]', ['a', null, '"{,}'], []],
  counts: ['bigint[]', [1, 2n ** 60n]],
};
const UNUSUAL =
  `timezone=Asia/Kathmandu datestyle=German intervalstyle=iso_8601 extra_float_digits=-3 bytea_output=escape
  array_nulls=off`.split(/\s+/);

eachEngine('the contract of a driver', (db) => {
  const { engine } = db;
  const kinds = Object.entries({
    ...KINDS,
    ...(engine !== 'sqlite' && ON_SERVERS),
    ...(engine !== 'mssql' && WITH_JSON),
    ...(engine === 'postgres' && ON_POSTGRES),
  });
  const schemes = DRIVERS.filter((driver) => driver.engine === ENGINES[engine]).map((driver) => driver.schemes[0]);

  beforeAll(async () => {
    if (engine !== 'postgres') return;
    const name = new URL(db.url).pathname.slice(1);
    await db.run(...UNUSUAL.map((setting) => `alter database ${name} set ${setting.replace('=', "='")}'`));
  });

  describe.each(schemes)('for %s', (scheme) => {
    // A fragment keeps the suite from putting a Kysely instance in the place of the driver.
    const open = (options = {}, url = db.url) =>
      db.connect({}, options, url.replace(/^\w+:/, scheme) + (engine === 'postgres' ? '#' : ''));

    beforeEach(async () => {
      const columns = Object.fromEntries(kinds.map(([name, [type]]) => [name, type]));
      await db.create({ samples: { id: 'id', ...columns }, notes: { id: 'id', n: 'integer unique' } });
      await db.insert({ notes: times(20, (n) => ({ n })) });
    });

    test.each(kinds)('stores, reads and finds %s exactly', async (name, [, ...values]) => {
      const samples = (await open({ pool: { max: 1 } })).get('Samples');
      for (const value of values) await samples.saveOrFail(samples.newEntity({ [name]: value }));
      await samples.insertAll([...values, null, ...values].map((value) => ({ [name]: value })));
      // A mistake in writing can hide the opposite one in reading, so the engine's first driver reads too.
      for (const table of [samples, samples, samples, (await db.connect()).get('Samples')]) {
        const rows = await table.find().select(['id', name]).orderBy('id').toArray();
        expect(rows.map((row) => row[name])).toEqual([...values, ...values, null, ...values]);
      }
      for (const value of values.filter((value) => !Array.isArray(value)))
        expect([
          value,
          await samples
            .find()
            .where({ [name]: value })
            .count(),
        ]).toEqual([value, 3]);
    });

    test('decodes computed values by their types', async () => {
      const samples = (await open()).get('Samples');
      await samples.insertAll([{ whole: 2n ** 53n + 1n, local: INSTANT, ratio: 1 / 3 }]);
      const fields = {
        count: sql`count(*)`,
        big: sql`max(whole)`,
        third: sql`max(ratio)`,
        at: sql`max(${sql.id('local')})`,
      };
      expect({ ...(await samples.find().select(fields).firstOrFail()) }).toEqual({
        count: 1,
        big: 2n ** 53n + 1n,
        third: 1 / 3,
        at: engine === 'sqlite' ? expect.any(String) : INSTANT,
      });
    });

    test('counts the rows that a statement matches, and gives orm.db objects', async () => {
      const orm = await open();
      const notes = orm.get('Notes');
      const counts = [
        notes.updateAll({ n: 1 }, { n: 1 }),
        notes.updateAll({ n: 1 }, { n: -1 }),
        notes.deleteAll({ 'n >': 17 }),
      ];
      expect(await Promise.all(counts)).toEqual([1, 0, 2]);
      expect(await orm.db.selectFrom('notes').select('n').where('id', '=', 3).execute()).toEqual([{ n: 2 }]);
    });

    test('commits, rolls back and nests, also when the first statement fails', async () => {
      const orm = await open({ pool: { max: 1 } });
      const remove = (n) => orm.get('Notes').deleteAll({ n });
      const wrong = () =>
        orm
          .get('Notes')
          .find()
          .where(sql`nope = ${1}`)
          .toArray();
      await orm.transactional(() => {}, { isolationLevel: 'serializable' });
      await orm.transactional(() => remove(0).then(() => failureOf(orm.transactional(() => remove(1).then(wrong)))));
      for (let i = 0; i < 3; i++)
        await failureOf(
          orm.transactional(() =>
            failureOf(wrong())
              .then(() => remove(2))
              .then(wrong),
          ),
        );
      await failureOf(
        orm.transactional(() =>
          sql`selec 1`
            .execute(orm.db)
            .catch(() => remove(2))
            .then(wrong),
        ),
      );
      await remove(3);
      expect((await valuesOf(db, 'notes', 'n')).slice(0, 3)).toEqual([1, 2, 4]);
    });

    test('throws errors that its engine knows, and runs no second statement in silence', async () => {
      const orm = await open();
      const error = await failureOf(orm.get('Notes').updateAll({ n: 1 }, { n: 2 }));
      expect([error instanceof ConstraintError, error.kind, error.columns]).toEqual([true, 'unique', ['n']]);
      const both = sql`delete from notes where n = 1; delete from notes where n = 2`.execute(orm.db);
      const expected = await both.then(() => 18).catch(() => 20);
      expect(await orm.get('Notes').find().count()).toBe(expected);
    });

    test.runIf(engine === 'postgres')('reads a computed array, and binds the lists and objects of orm.db', async () => {
      const orm = await open();
      const fields = { numbers: sql`array[1, 2]`, words: sql`array['a', null]` };
      const computed = await orm.get('Notes').find().select(fields).firstOrFail();
      expect({ ...computed }).toEqual({ numbers: [1, 2], words: ['a', null] });
      const { rows } = await sql`select ${[1, 2]}::int[] as list, ${{ a: 1 }}::jsonb as doc`.execute(orm.db);
      expect(rows).toEqual([{ list: [1, 2], doc: { a: 1 } }]);
    });

    test.runIf(engine === 'sqlite')('keeps a NUL in text', async () => {
      const samples = (await open()).get('Samples');
      const values = ['a\0b', '\x01"a"'];
      await samples.insertAll(values.map((words) => ({ words })));
      expect((await samples.find().orderBy('id').toArray()).map(({ words }) => words)).toEqual(values);
    });

    describe.skipIf(engine === 'sqlite')('on a server', () => {
      // It ends by itself, so that a driver which cannot stop it leaves nothing running for long.
      const copies = times(7, (i) => `notes c${i}`).join(' cross join ');
      const slow = engine === 'postgres' ? "pg_sleep(200)::text = ''" : undefined;
      const endless = (orm) =>
        orm
          .get('Notes')
          .find()
          .where({ id: 1 })
          .where(sql.raw(slow ?? `(select max(c0.n + c3.n + c6.n) from ${copies}) > 0`));

      const urlWith = (parameter) => `${db.url}${db.url.includes('?') ? '&' : '?'}${parameter}`;

      test('does not connect without the TLS that it is asked for', async () => {
        // This authority has not signed the certificate of any test server.
        const byOption = open({ ssl: { ca: rootCertificates[0] } });
        const byUrl = open({}, urlWith('sslmode=verify-full&sslrootcert=missing.pem'));
        for (const error of await Promise.all([byOption, byUrl].map(failureOf)))
          expect([ConnectionError, ConfigurationError]).toContain(error.constructor);
      });

      test.runIf(engine === 'postgres')('works in the schema that the URL names', async () => {
        await db.run('create schema if not exists app', 'create table if not exists app.notes (id int primary key)');
        expect(await (await open({}, urlWith('schema=app'))).get('Notes').find().count()).toBe(0);
      });

      test('opens no more connections than pool.max', async () => {
        const proxy = await Proxy.before(db.url);
        onTestFinished(() => proxy.close());
        const notes = (await open({ pool: { max: 2 } }, proxy.url)).get('Notes');
        await Promise.all(times(8, () => notes.find().count()));
        expect(proxy.peak).toBe(2);
      });

      test('stops a statement at its timeout or its signal, and goes on with the same pool', async () => {
        const [timed, plain] = [
          await open({ pool: { max: 1 }, statementTimeout: 1000 }),
          await open({ pool: { max: 1 } }),
        ];
        await expect(endless(timed).toArray()).rejects.toThrow(TimeoutError);
        await failureOf(endless(plain).toArray({ signal: AbortSignal.timeout(100) }));
        for (const orm of [timed, plain]) expect(await orm.get('Notes').find().count()).toBe(20);
      });

      test('tells of a lost connection, busy or idle, and replaces it', async () => {
        const proxy = await Proxy.before(db.url);
        onTestFinished(() => proxy.close());
        const notes = (await open({ pool: { max: 1 } }, proxy.url)).get('Notes');
        proxy.cutAt(1, 'request');
        const error = await failureOf(notes.deleteAll({ n: 1 }));
        expect([error.constructor, error.mayHaveCommitted]).toEqual([ConnectionError, true]);
        expect(await notes.find().count()).toBe(20);
        proxy.cutAll();
        expect(await vi.waitFor(() => notes.find().count(), { timeout: 30_000 })).toBe(20);
      });

      test.runIf(engine === 'postgres')('gets over a prepared statement that a migration has made stale', async () => {
        const orm = await open({ pool: { max: 1 } });
        const find = () => orm.get('Samples').find().select(['words']).toArray();
        const migrate = async (length) => {
          for (let i = 0; i < 3; i++) await find();
          await db.run(`alter table samples alter words type varchar(${length})`);
        };
        await migrate(200);
        expect(await find()).toEqual([]);
        await migrate(300);
        expect(await orm.transactional(find, { retries: 1 })).toEqual([]);
        await migrate(400);
        await orm.transactional(find).catch((error) => expect(error).toBeInstanceOf(ConflictError));
      });
    });
  });
});
