import { sql } from 'kysely';
import { ConstraintError, DatabaseError, forMany, RecordNotFoundError } from 'partitionable';
import { expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { inOrder, on, rowsOf, valuesOf } from './support.js';

eachEngine('the rows of an upsert', (db) => {
  async function open(columns) {
    await db.create({ items: columns });
    return (await db.connect()).get('Items');
  }

  test('apply in their order where the key ignores case', async () => {
    const items = await open({ id: 'id', mail: 'nocase not null unique', n: 'integer' });
    await items.upsertAll(
      ['a@x', 'a@x', 'A@x', 'b@x', 'B@x'].map((mail, i) => ({ mail, n: i + 1 })),
      { uniqueBy: 'mail' },
    );
    expect(await inOrder(db, 'items', 'n')).toEqual([3, 5]);
  });

  test('apply in their order where they give different columns', async () => {
    const $constraints = ['foreign key (parent_id) references items (id)'];
    const items = await open({ id: 'integer primary key', parent_id: 'integer', n: 'integer', $constraints });
    await items.upsertAll(
      [
        { id: 1, parent_id: null },
        { id: 2, n: 1 },
        { id: 3, parent_id: 2 },
      ],
      { uniqueBy: 'id' },
    );
    expect(await inOrder(db, 'items', 'parent_id')).toEqual([null, null, 2]);
  });

  test('cannot compute a value from a column, as no new row can', async () => {
    const items = await open({ sku: 'string not null primary key', qty: 'integer default 0' });
    await items.insertAll([{ sku: 'a', qty: sql`20 + ${20}` }]);
    await expect(items.upsertAll([{ sku: 'a', qty: sql`qty + 2` }], { uniqueBy: 'sku' })).rejects.toThrow(
      DatabaseError,
    );
    await expect(items.insertAll([{ sku: 'b', qty: sql`qty + 2` }])).rejects.toThrow(DatabaseError);
    expect(await db.run('select qty from items')).toEqual([{ qty: 40 }]);
  });

  test('leave the primary key of a row that exists, unless update names it', async () => {
    const items = await open({ id: 'string not null primary key', mail: 'string not null unique', n: 'integer' });
    await items.insertAll([{ id: 'old', mail: 'a@x' }]);
    await items.upsertAll([{ id: 'fresh', mail: 'a@x', n: 1 }], { uniqueBy: 'mail' });
    expect(await rowsOf(db, 'items', 'id, n')).toEqual([['old', 1]]);
    await items.upsertAll([{ id: 'fresh', mail: 'a@x' }], { uniqueBy: 'mail', update: ['id'] });
    expect(await valuesOf(db, 'items', 'id')).toEqual(['fresh']);
  });

  test('may be those that were read, with their identity and generated columns', async () => {
    const id = db.engine === 'postgres' ? 'integer generated always as identity primary key' : 'id';
    const twice = db.engine === 'mssql' ? 'as (n * 2)' : 'integer generated always as (n * 2) stored';
    const items = await open({ id, code: 'integer not null unique', n: 'integer', twice });
    await items.insertAll([1, 2, 3, 4, 5, 6].map((n) => ({ code: n, n })));
    for (const uniqueBy of ['id', 'code']) {
      const rows = await items.find().disableHydration().toArray();
      await items.upsertAll(
        rows.map((row) => ({ ...row, n: row.n + 1 })),
        { uniqueBy },
      );
    }
    expect(await inOrder(db, 'items', 'twice')).toEqual([6, 8, 10, 12, 14, 16]);
  });
});

eachEngine('a listener that does nothing', (db) => {
  async function open(listens) {
    await db.create({
      lists: { id: 'id', name: 'string not null unique' },
      items: { id: 'id', list_id: 'integer not null', place: 'integer not null unique' },
    });
    await db.insert({
      lists: [{ name: 'a' }, { name: 'b' }],
      items: [1, 2, 3, 4, 5, 6].map((place) => ({ list_id: 1, place })),
    });
    const orm = await db.connect({ Lists: (table) => table.hasMany('Items', { saveStrategy: 'replace' }) });
    for (const alias of listens ? ['Lists', 'Items'] : []) on(orm.get(alias), 'beforeSave', () => {});
    return [orm.get('Lists'), orm.get('Items')];
  }

  test.each([false, true])('does not keep a child from moving to a later list: %s', async (listens) => {
    const [lists] = await open(listens);
    const [a, b] = await lists
      .find()
      .contain({ Items: { sort: 'id' } })
      .orderBy('id')
      .toArray();
    b.items.push(a.items.pop());
    await lists.saveManyOrFail([a, b]);
    expect(await inOrder(db, 'items', 'list_id')).toEqual([1, 1, 1, 1, 1, 2]);
  });

  test.each([false, true])('does not change whether rows that hand on a unique value collide: %s', async (listens) => {
    const [lists, items] = await open(listens);
    const list = await items.find().orderBy({ id: 'DESC' }).toArray();
    await expect(items.saveMany(list.map((item) => Object.assign(item, { place: item.place - 1 })))).rejects.toThrow(
      /at index 0/,
    );
    const renamed = Object.assign(await lists.get(1), { name: 'c' });
    await expect(lists.saveMany([lists.newEntity({ name: 'a' }), renamed])).rejects.toThrow(ConstraintError);
  });

  test.each([false, true])('does not change which entity is at fault: %s', async (listens) => {
    const [lists] = await open(listens);
    const input = [{ name: 'x' }, { name: 'y', items: [{ place: 1 }] }, { name: 'a' }];
    await expect(lists.saveMany(lists.newEntities(input, { associated: 'Items' }))).rejects.toThrow(
      /^Items.*at index 1/,
    );
  });

  test.each(['Save', 'Delete'])('is undone with a single row if it has written in before%s', async (verb) => {
    const [lists, items] = await open(false);
    const list = Object.assign(await lists.get(2), { name: 'c' });
    on(
      lists,
      `before${verb}`,
      forMany(async () => void (await items.deleteAll({ id: 1 }))),
    );
    await db.run('delete from lists where id = 2');
    await expect(verb === 'Save' ? lists.saveOrFail(list) : lists.deleteOrFail(list)).rejects.toThrow(
      RecordNotFoundError,
    );
    expect(await items.find().count()).toBe(6);
  });

  test.each([false, true])(
    'does not keep a list of rows that refer to each other from being deleted: %s',
    async (listens) => {
      await db.create({
        replies: { id: 'id', parent_id: 'integer', $constraints: ['foreign key (parent_id) references replies (id)'] },
      });
      for (const parent_id of [null, 1, 2, 1, null]) await db.insert({ replies: [{ parent_id }] });
      const replies = (await db.connect()).get('Replies');
      const heard = [];
      if (listens) on(replies, 'beforeDelete', (_event, { id }) => void heard.push(id));
      await replies.deleteManyOrFail(await replies.find().orderBy('id').toArray());
      expect([heard, await replies.find().count()]).toEqual([listens ? [3, 2, 4, 1, 5] : [], 0]);
    },
  );

  test('hears whether its entity was passed, and may do a delete itself', async () => {
    const [lists, items] = await open(false);
    const heard = [];
    for (const table of [lists, items])
      on(table, 'beforeSave', (_event, _entity, options) => void heard.push(options._primary));
    await lists.saveOrFail(lists.newEntity({ name: 'x', items: [{ place: 9 }] }, { associated: 'Items' }));
    on(items, 'beforeDelete', async (event, { id }) => {
      await items.updateAll({ place: -id }, { id });
      event.stopPropagation();
      return true;
    });
    expect(await items.delete(await items.get(1))).toBe(true);
    await lists.Items.unlink(await lists.get(1), [await items.get(2)]);
    expect([heard, await inOrder(db, 'items', 'place')]).toEqual([
      [true, false],
      [-1, -2, 3, 4, 5, 6, 9],
    ]);
  });
});
