// Where SQL Server's own rules would change a value or a count.

import { hash } from 'node:crypto';
import { sql } from 'kysely';
import { ConstraintError, CursorError, QueryError, RecordNotFoundError } from 'partitionable';
import { expect, test } from 'vitest';
import { lackedBy } from '../../src/engines/mssql/code-pages.js';
import { onSqlServer } from './stand-in/suite.js';

test.each([
  [1252, 'Zoë €œ', 'Ł漢😀\u0080'],
  [1251, 'Жук №', 'ë'],
  [874, 'ไทย', 'é'],
  [437, 'é½╬', 'ø€'],
  [850, 'øÁ', '€'],
  [932, '漢字ｶﾅ', '한é'],
  [936, '汉字', '한😀'],
  [949, '한글', 'ก'],
  [950, '漢字', '한'],
])('code page %i holds %s, and nothing of %s', (codePage, held, lacked) => {
  expect(held).not.toMatch(lackedBy(codePage));
  for (const character of lacked) expect(character).toMatch(lackedBy(codePage));
});

test('UTF-8 lacks nothing', () => expect(lackedBy(65_001)).toBeUndefined());

onSqlServer('values and counts', (db) => {
  async function items(columns, initialize = () => {}) {
    await db.create({ items: { id: 'id', ...columns } });
    return (await db.connect({ Items: initialize })).get('Items');
  }
  const all = async (table, name) => (await table.find().orderBy('id').toArray()).map((row) => row[name]);

  test("a trigger's rows are not counted", async () => {
    await db.create({ audits: { n: 'integer' } });
    const table = await items({ n: 'integer' });
    await db.run('create trigger audited on "items" after update, delete as insert into audits (n) values (1)');
    await table.insertAll([{ n: 1 }, { n: 2 }, { n: 3 }]);
    const gone = await table.get(1);
    expect(await table.deleteAll({ id: 1 })).toBe(1);
    expect(await table.updateAll({ n: 5 }, { id: 1 })).toBe(0);
    expect(await table.updateAll({ n: 5 }, { 'id >': 0 })).toBe(2);
    await expect(table.saveOrFail(Object.assign(gone, { n: 9 }))).rejects.toThrow(RecordNotFoundError);
    await expect(table.deleteOrFail(gone)).rejects.toThrow(RecordNotFoundError);
    const update = table.getOrm().db.updateTable('items').set({ n: 6 });
    expect((await update.executeTakeFirst()).numUpdatedRows).toBe(2n);
  });

  test('a save under an INSTEAD OF trigger gets no wrong identity, and writes nothing', async () => {
    await db.create({ items: { id: 'id', n: 'integer' } });
    await db.run('create trigger routed on "items" instead of insert as insert into items (n) select n from inserted');
    const table = (await db.connect()).get('Items');
    await expect(table.saveOrFail(table.newEntity({ n: 1 }))).rejects.toThrow(/does not tell what 'id' is/);
    await table.insertAll([{ n: 2 }]);
    expect(await all(table, 'n')).toEqual([2]);
  });

  test("text that a column's code page lacks is a field error", async () => {
    const table = await items({ narrow: 'varchar(20)', wide: 'string' });
    const text = '漢字 Łódź';
    expect(Object.keys(table.newEntity({ narrow: text, wide: text }).getErrors())).toEqual(['narrow']);
    await expect(table.insertAll([{ narrow: text }])).rejects.toThrow(QueryError);
    await table.insertAll([{ narrow: 'Zoë €' }, { narrow: '?? ?ód?' }]);
    expect(await all(table, 'narrow')).toEqual(['Zoë €', '?? ?ód?']);
    expect(await table.exists({ narrow: text })).toBe(false);
  });

  test.each([
    ['float', [1e19, 5, 0.1, -1e300, null]],
    ['decimal(38, 30)', [`1.5${'0'.repeat(29)}`, `0.${'123456789'.repeat(3)}123`]],
    ['varchar(8000)', ['a'.repeat(5000), 'é']],
  ])('the values of one batch do not change each other in a %s', async (type, values) => {
    const table = await items({ v: type });
    await table.insertAll(values.map((v) => ({ v })));
    expect(await all(table, 'v')).toEqual(values);
  });

  test('a float past the range of a bigint or a real is compared as a float', async () => {
    const table = await items({ v: 'real' });
    await table.insertAll([{ v: 1 }, { v: 1e30 }]);
    const count = (conditions) =>
      table
        .find()
        .selectAlso({ twice: sql`v * 2` })
        .where(conditions)
        .count();
    expect([await count({ 'v <': 1e300 }), await count({ 'v >': 1e19 }), await count({ 'twice <': 1e19 })]).toEqual([
      2, 1, 1,
    ]);
  });

  test('an upsert takes rows that were read, and columns that are all null', async () => {
    const table = await items({ code: 'string not null unique', day: 'date', n: 'integer' });
    await table.insertAll([{ code: 'a', day: '2024-02-29', n: 1 }]);
    const rows = [
      { id: 1, code: 'a', day: null, n: 2 },
      { id: 7, code: 'b', day: null, n: 3 },
    ];
    await table.upsertAll(rows, { uniqueBy: 'code' });
    await table.upsertAll(rows, { uniqueBy: 'code', update: ['id', 'n'] });
    expect(await table.find().orderBy('id').disableHydration().toArray()).toEqual(rows);
  });

  test('an upsert changes no row outside the scopes', async () => {
    const table = await items({ code: 'string not null unique', tenant: 'integer', n: 'integer' }, (items) =>
      items.addScope('tenant', () => ({ tenant: 1 })),
    );
    await db.insert({
      items: [
        { code: 'ours', tenant: 1, n: 0 },
        { code: 'theirs', tenant: 2, n: 0 },
      ],
    });
    await table.upsertAll([{ code: 'ours', n: 1 }], { uniqueBy: 'code' });
    const both = [
      { code: 'ours', n: 2 },
      { code: 'theirs', n: 2 },
    ];
    await expect(table.upsertAll(both, { uniqueBy: 'code' })).rejects.toThrow(ConstraintError);
    expect(await db.run('select n from items order by id')).toEqual([{ n: 1 }, { n: 0 }]);
  });

  test('an insert that gives its identity leaves the connection as it was', async () => {
    await db.create({ items: { id: 'id', n: 'integer' } });
    const table = (await db.connect({}, { pool: { max: 1 } })).get('Items');
    await table.insertAll([{ id: 50, n: 1 }]);
    await table.insertAll([{ n: 2 }]);
    await expect(table.insertAll([{ id: 60, n: sql`cast(${'x'} as int)` }])).rejects.toThrow();
    await table.insertAll([{ n: 3 }]);
    expect((await all(table, 'n')).sort()).toEqual([1, 2, 3]);
  });

  test('a row of defaults gets its key, whatever makes it', async () => {
    await db.create({ items: { id: 'integer not null default 7 primary key' } });
    const table = (await db.connect()).get('Items');
    expect((await table.saveOrFail(table.newEmptyEntity())).id).toBe(7);
  });

  test('a made-up cursor with a value of another type is refused', async () => {
    const table = await items({ name: 'string', day: 'date', bytes: 'bytes' });
    for (const [column, value] of [
      ['name', 5],
      ['name', true],
      ['name', { b: 'AA==' }],
      ['day', 20_240_229],
      ['bytes', 'a'],
    ]) {
      const query = () => table.find().orderBy(column).limit(1);
      const signature = JSON.stringify(['items', null, [column, 'id'].map((name) => [['Items', name], false, null])]);
      const cursorOf = (position) => {
        const payload = JSON.stringify([[], [position, 1]]);
        return `1${hash('sha256', signature + payload, 'base64url').slice(0, 16)}${Buffer.from(payload).toString('base64url')}`;
      };
      expect((await query().after(cursorOf(null)).toPage()).items).toEqual([]);
      await expect(query().after(cursorOf(value)).toPage()).rejects.toThrow(CursorError);
    }
  });

  test('a stream of orm.db gives every row, and frees its connection if it is left early', async () => {
    await db.create({ items: { id: 'id', n: 'integer' } });
    await db.insert({ items: Array.from({ length: 2000 }, (_, n) => ({ n })) });
    const { db: kysely } = await db.connect({}, { pool: { max: 1 } });
    const stream = (name) => kysely.selectFrom('items').select(name).orderBy('id').stream(7);
    for await (const row of stream('n')) if (row.n === 10) break;
    await expect(stream('missing').next()).rejects.toThrow(/missing/);
    let sum = 0;
    for await (const { n } of stream('n')) sum += n;
    expect(sum).toBe(1_999_000);
  });
});
