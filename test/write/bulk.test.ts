import { sql } from 'kysely';
import { ConstraintError, PersistenceFailedError, QueryError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { raceOptions } from '../production/together.js';
import { eachEngine } from '../support/database.js';
import { on, rowsOf, valuesOf, writes } from './support.js';

const times = (count, make) => Array.from({ length: count }, (_item, i) => make(i));

function withStock(db) {
  const it = { stored: () => rowsOf(db, 'stock', 'sku, amount, note') };
  beforeEach(async () => {
    await db.create({
      stock: {
        id: 'id',
        sku: 'nocase not null',
        code: 'integer',
        amount: 'integer default 7 not null',
        note: 'string',
        $constraints: db.engine === 'mssql' ? ['unique (sku)'] : ['unique (sku)', 'unique (code)'],
      },
    });
    // SQL Server's unique constraints take only one NULL.
    if (db.engine === 'mssql') await db.run('create unique index stock_code on stock (code) where code is not null');
    it.orm = await db.connect({ Stock: (table) => table.setTable('stock') });
    it.stock = it.orm.get('Stock');
  });
  return it;
}

eachEngine('insertAll', (db) => {
  const it = withStock(db);

  test('sends one statement, with defaults, expressions and no events', async () => {
    on(it.stock, 'beforeSave', () => false);
    const rows = [{ sku: 'a' }, { sku: 'b', amount: '2', note: undefined }, { sku: "c'", note: sql`lower(${'X'})` }];
    expect([await it.stock.insertAll(rows), await it.stock.insertAll([]), db.statements.length]).toEqual([3, 0, 1]);
    expect(await it.stored()).toEqual([
      ['a', 7, null],
      ['b', 2, null],
      ["c'", 7, 'x'],
    ]);
  });

  test('takes iterables, and streams of the same database', async () => {
    function* rows() {
      for (let i = 0; i < 10_500; i++) yield { sku: `s${i}` };
    }
    expect(await it.stock.insertAll(rows())).toBe(10_500);
    expect(writes(db)).toHaveLength(db.engine === 'mssql' ? 11 : 2);
    await db.create({ copies: { sku: 'string' } });
    const source = it.stock.find().select('sku').orderBy('id').disableHydration().stream({ batchSize: 4000 });
    expect(await it.orm.get('Copies').insertAll(source)).toBe(10_500);
    expect(new Set(await valuesOf(db, 'copies', 'sku')).size).toBe(10_500);
  });

  test.each([
    [{ sku: 'x', amount: 'many' }, QueryError, /expected a whole number.* 'amount'.*index 2/],
    [{ sku: 'x', colour: 1 }, QueryError, /unknown column 'colour'.*index 2/],
    ['x', QueryError, /expected a plain object.*index 2/],
    [{ sku: 'a' }, ConstraintError, /index 2/],
    [{ sku: null }, ConstraintError, /sku.*index 2/],
    [{ note: 'no sku' }, ConstraintError, /sku.*index 2/],
  ])('names the place of the bad row %j, and writes nothing', async (row, Failure, message) => {
    const inserting = it.stock.insertAll([{ sku: 'a' }, { sku: 'b' }, row, { sku: 'c' }]);
    await expect(inserting).rejects.toThrow(Failure);
    await expect(inserting).rejects.toThrow(message);
    expect(await it.stored()).toEqual([]);
  });

  test('takes back what it has sent when a late row or the source fails, and closes the source', async () => {
    let closed = 0;
    async function* rows(last) {
      try {
        for (let i = 0; i < 10_020; i++) yield i === 10_010 ? last() : { sku: `s${i}` };
      } finally {
        closed++;
      }
    }
    await expect(it.stock.insertAll(rows(() => ({ sku: 's5' })))).rejects.toThrow('at index 10010');
    await expect(it.stock.insertAll(rows(() => ({ sku: {} })))).rejects.toThrow('at index 10010');
    await expect(it.stock.insertAll(rows(() => JSON.parse('{')))).rejects.toThrow(SyntaxError);
    expect([closed, await it.stored()]).toEqual([3, []]);
  });

  test('lets a transaction go on after it has failed', async () => {
    await it.orm.transactional(async () => {
      await expect(it.stock.insertAll([{ sku: 'a' }, { sku: 'a' }])).rejects.toThrow(ConstraintError);
      await it.stock.insertAll([{ sku: 'b' }]);
    });
    expect(await valuesOf(db, 'stock', 'sku')).toEqual(['b']);
  });

  test('refuses what is no list, and makes up UUID keys', async () => {
    for (const rows of [undefined, 'ab', { sku: 'a' }])
      await expect(it.stock.insertAll(rows)).rejects.toThrow(QueryError);
    await db.create({ files: { id: 'uuid not null primary key' } });
    await it.orm.get('Files').insertAll([{}, {}]);
    expect(new Set(await valuesOf(db, 'files', 'id')).size).toBe(2);
  });
});

eachEngine('upsertAll', (db) => {
  const it = withStock(db);
  beforeEach(() =>
    db.insert({
      stock: [
        { sku: 'a', code: 1, amount: 1, note: 'old' },
        { sku: 'b', code: 2, amount: 2, note: 'old' },
      ],
    }),
  );
  const upsert = (rows, more = {}) => it.stock.upsertAll(rows, { uniqueBy: 'sku', ...more });

  test('gives a row that exists just the columns that are given', async () => {
    expect(
      await upsert([
        { sku: 'A', amount: 10 },
        { sku: 'b', note: null },
        { sku: 'c', amount: 30 },
      ]),
    ).toBe(3);
    expect([await it.stored(), writes(db).length]).toEqual([
      [
        ['a', 10, 'old'],
        ['b', 2, null],
        ['c', 30, null],
      ],
      3,
    ]);
  });

  test('keeps to update, and leaves the row alone if that is empty', async () => {
    await upsert(
      [
        { sku: 'a', amount: 10, note: 'new' },
        { sku: 'b', amount: 20 },
      ],
      { update: ['note'] },
    );
    await upsert(
      [
        { sku: 'b', note: 'new' },
        { sku: 'c', note: 'new' },
      ],
      { update: [] },
    );
    expect(await it.stored()).toEqual([
      ['a', 1, 'new'],
      ['b', 2, 'old'],
      ['c', 7, 'new'],
    ]);
  });

  test('applies rows of one key in their order, however it is spelt', async () => {
    await upsert([
      { sku: 'c', amount: 1 },
      { sku: 'c', note: 'x' },
      { sku: 'c', amount: 3 },
    ]);
    await upsert([
      { sku: 'a', amount: 5 },
      { sku: 'A', amount: 6 },
    ]);
    expect(await it.stored()).toEqual([
      ['a', 6, 'old'],
      ['b', 2, 'old'],
      ['c', 3, 'x'],
    ]);
  });

  test.each([undefined, []])('never changes a row that matches on another key, with update %j', async (update) => {
    const before = await it.stored();
    const error = await upsert(
      [
        { sku: 'c', code: 3, amount: 0 },
        { sku: 'd', code: 2, amount: 0 },
      ],
      { update },
    ).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ConstraintError);
    expect([error.kind, error.message, await it.stored()]).toEqual([
      'unique',
      expect.stringContaining('at index 1'),
      before,
    ]);
  });

  test('goes by a primary key, which a new row may leave out', async () => {
    await upsert([{ id: 1, sku: 'z' }, { sku: 'c' }], { uniqueBy: ['id'] });
    expect(await valuesOf(db, 'stock', 'sku')).toEqual(['b', 'c', 'z']);
  });

  test('keeps the UUID of a row that exists', async () => {
    await db.create({
      files: { id: 'uuid not null primary key', a: 'integer', b: 'integer', $constraints: ['unique (a, b)'] },
    });
    const again = () =>
      it.orm
        .get('Files')
        .upsertAll([{ a: 1, b: 2 }], { uniqueBy: ['b', 'a'] })
        .then(() => valuesOf(db, 'files', 'id'));
    expect(await again()).toEqual(await again());
  });

  test('refuses a key that is not unique, unknown names, and a row without the key', async () => {
    await expect(upsert([], { uniqueBy: 'note' })).rejects.toThrow('uniqueBy must be a unique key');
    await expect(upsert([], { uniqueBy: ['sku', 'code'] })).rejects.toThrow('(sku)');
    for (const more of [{ uniqueBy: undefined }, { update: ['nope'] }, { update: 'note' }, { onDuplicate: 1 }])
      await expect(upsert([], more)).rejects.toThrow(QueryError);
    await expect(it.stock.upsertAll([])).rejects.toThrow(QueryError);
    await expect(upsert([{ sku: 'a' }, { amount: 1 }])).rejects.toThrow(/'sku' is missing.*index 1/);
  });

  test('makes one row of each key for callers who race', async () => {
    await Promise.all(times(8, (amount) => upsert(times(20, (i) => ({ sku: `s${i}`, amount })))));
    expect(await it.stock.find().count()).toBe(22);
  });
});

eachEngine('findOrCreate', (db) => {
  const it = withStock(db);

  test('creates with the values searched for and those of the callback, and then finds', async () => {
    const search = { 'Stock.sku': 'a', 'amount >': 0, note: null };
    const created = await it.stock.findOrCreate(search, async (entity) => void (entity.amount = 3));
    const found = await it.stock.findOrCreate(search, () => expect.unreachable());
    expect([created.isNew(), found.id, await it.stored()]).toEqual([false, created.id, [['a', 3, null]]]);
  });

  test('takes a query or a function, and the option defaults', async () => {
    const named = (sku) => (entity) => Object.assign(entity, { sku });
    await it.stock.findOrCreate(it.stock.find().where({ sku: 'a' }), named('a'));
    await it.stock.findOrCreate((query) => query.where({ sku: 'a' }), named('never'));
    await it.stock.findOrCreate({ note: 'x' }, named('b'), { defaults: false });
    expect(await it.stored()).toEqual([
      ['a', 7, null],
      ['b', 7, null],
    ]);
  });

  test('throws what stops the save', async () => {
    await it.stock.findOrCreate({ sku: 'a', code: 1 });
    await expect(it.stock.findOrCreate({ sku: 'b', code: 1 })).rejects.toThrow(ConstraintError);
    await expect(it.stock.findOrCreate({ sku: 'b' }, (entity) => entity.setError('sku', 'No.'))).rejects.toThrow(
      PersistenceFailedError,
    );
    for (const search of [undefined, {}, 'a']) await expect(it.stock.findOrCreate(search)).rejects.toThrow(QueryError);
  });

  test.each(['alone', 'in transactions', 'under a rule'])('gives callers who race one row, %s', async (how) => {
    const orms = await Promise.all(times(3, () => db.connect({ Stock: (table) => table.setTable('stock') })));
    if (how === 'under a rule')
      for (const orm of orms)
        orm
          .get('Stock')
          .rulesChecker()
          .add(orm.get('Stock').rulesChecker().isUnique(['sku']));
    const options = await raceOptions(db);
    for (const sku of ['a', 'b', 'c']) {
      const found = await Promise.all(
        times(12, (i) => {
          const call = () => orms[i % 3].get('Stock').findOrCreate({ sku });
          return how === 'in transactions' ? orms[i % 3].transactional(call, options) : call();
        }),
      );
      expect(new Set(found.map(({ id }) => id)).size).toBe(1);
    }
    expect(await valuesOf(db, 'stock', 'sku')).toEqual(['a', 'b', 'c']);
  });
});
