// What only Babelfish needs. These run if TEST_MSSQL_URL names one.

import { sql } from 'kysely';
import { QueryError, TimeoutError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';

eachEngine(
  'Babelfish',
  (db) => {
    beforeEach(async ({ skip }) => {
      const [{ version }] = await db.run("select serverproperty('BabelfishVersion') as version");
      skip(version === null, 'the server is not Babelfish');
      await db.create({
        OrderItem: {
          Id: 'id',
          UserName: 'string not null',
          ratio: 'float',
          cash: 'money',
          at: 'timestamptz',
          bytes: 'bytes',
        },
      });
      const at = (n) => `2024-03-10 02:30:00.00000${n} +02:00`;
      const rows = [1, 2, 3].map((n) => `('n${n}', ${n}, 1.000${n}, '${at(n)}', 0x0${n})`);
      await db.run(`insert into "OrderItem" ("UserName", ratio, cash, at, bytes) values ${rows}`);
    });
    const open = async (options) =>
      (await db.connect({ Items: (table) => table.setTable('OrderItem') }, options)).get('Items');

    test('keeps the case of names, in entities and in errors', async () => {
      const items = await open();
      expect(await items.get(1)).toMatchObject({ Id: 1, UserName: 'n1' });
      const error = await items.updateAll({ UserName: null }, { Id: 1 }).catch((thrown) => thrown);
      expect(error).toMatchObject({ kind: 'notNull', table: 'OrderItem', columns: ['UserName'] });
    });

    test('refuses forUpdate(), which would lock nothing', async () => {
      const items = await open();
      const locking = items.getOrm().transactional(() => items.find().forUpdate().toArray());
      await expect(locking).rejects.toThrow(/^Items: forUpdate\(\) would lock nothing on Babelfish/);
    });

    test('finds rows by a long list of bytes', async () => {
      const list = Array.from({ length: 150 }, (_, n) => Uint8Array.of(n + 2));
      expect(await (await open()).find().where({ 'bytes IN': list }).count()).toBe(2);
    });

    test('refuses a NUL in text, and finds no row by one', async () => {
      const items = await open();
      await expect(items.insertAll([{ UserName: 'a\0b' }])).rejects.toThrow(QueryError);
      expect(await items.exists({ UserName: 'n1\0' })).toBe(false);
    });

    test('pages by a computed float or money, and refuses a datetimeoffset', async () => {
      const items = await open();
      const idsBy = async (sort) => {
        const ids = [];
        for await (const { Id } of items.find().orderBy(sort).stream({ batchSize: 1 })) ids.push(Id);
        return ids;
      };
      for (const sort of [sql`ratio / 7`, sql`cash + cash`]) expect(await idsBy(sort)).toEqual([1, 2, 3]);
      await expect(idsBy(sql`coalesce(at, at)`)).rejects.toThrow(/Babelfish cannot page by this computed value/);
    });

    test('writes nothing after a timeout', async () => {
      const items = await open({ statementTimeout: 10_000 });
      const slow = items.updateAll({ ratio: sql`(select 9 from pg_sleep(12))` }, { Id: 1 });
      await expect(slow).rejects.toThrow(TimeoutError);
      expect((await items.get(1)).ratio).toBe(1);
    });
  },
  ['mssql'],
);
