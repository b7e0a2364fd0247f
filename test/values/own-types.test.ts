import { ConfigurationError, QueryError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { eachEngine, plain } from '../support/database.js';

/** Its state is private, so that only `encode` can see a change. */
class Money {
  #cents;

  constructor(text) {
    if (!/^\d+(\.\d\d?)?$/.test(text)) throw new RangeError(`${text} is no amount.`);
    this.#cents = Math.round(Number(text) * 100);
  }

  add(cents) {
    this.#cents += cents;
  }

  toJSON() {
    return (this.#cents / 100).toFixed(2);
  }
}

class Code {
  #text;

  constructor(text) {
    this.#text = text;
  }

  toJSON() {
    return this.#text;
  }
}

const STATES = ['draft', 'live'];
const money = { base: 'decimal', decode: (text) => new Money(text), encode: (amount) => amount.toJSON() };
const code = { base: 'string', decode: (text) => new Code(text), encode: (value) => value.toJSON() };
const TYPES = {
  price: money,
  shop_code: code,
  tags: { base: 'json', decode: (list) => new Set(list), encode: (set) => [...set].sort() },
  point: { base: 'string', decode: JSON.parse, encode: JSON.stringify },
  kilos: { base: 'integer', decode: (grams) => grams / 1000, encode: (kilos) => Math.round(kilos * 1000) },
  state: { base: 'integer', decode: (at) => STATES[at], encode: (state) => STATES.indexOf(state) },
  seen: { base: 'timestamp', decode: (date) => BigInt(date.getTime()), encode: (time) => new Date(Number(time)) },
};

eachEngine("a column type of the user's own", (db) => {
  let orm, items, shops;
  const stored = async (name, id = 1) => (await (await db.connect()).get('Items').get(id))[name];
  const idsWhere = async (conditions) =>
    (await items.find().where(conditions).orderBy('id').toArray()).map(({ id }) => id);

  beforeEach(async () => {
    await db.create({
      shops: { code: 'varchar(8) not null primary key' },
      items: {
        id: 'id',
        shop_code: 'varchar(8)',
        price: 'decimal(8,2) default 1.5',
        tags: 'json',
        point: 'string',
        kilos: 'integer',
        state: 'integer',
        seen: 'timestamp',
      },
    });
    await db.insert({
      shops: [{ code: 'a' }, { code: 'b' }],
      items: [
        {
          shop_code: 'a',
          price: '9.50',
          tags: '["new"]',
          point: '[1,2]',
          kilos: 5,
          state: 1,
          seen: '2025-01-01 00:00:00',
        },
        { shop_code: 'a', price: '10.25' },
        { shop_code: 'b', price: '100.00' },
        { shop_code: 'b', price: null },
      ],
    });
    orm = await db.connect({
      Items(table) {
        for (const [name, type] of Object.entries(TYPES)) table.getSchema().setColumnType(name, type);
        table.belongsTo('Shops', { foreignKey: 'shop_code' });
      },
      Shops(table) {
        table.getSchema().setColumnType('code', code);
        table.hasMany('Items', { foreignKey: 'shop_code', sort: 'id', dependent: true });
        table.partitionableHasMany('Dearest', {
          className: 'Items',
          foreignKey: 'shop_code',
          limit: 1,
          sort: { price: 'DESC' },
          conditions: { 'price IS NOT': null },
        });
      },
    });
    [items, shops] = [orm.get('Items'), orm.get('Shops')];
  });

  test('is what entities, rows and JSON hold, and never stands for null', async () => {
    const item = await items.get(1);
    expect(item).toMatchObject({
      price: expect.any(Money),
      tags: new Set(['new']),
      point: [1, 2],
      kilos: 0.005,
      state: 'live',
    });
    expect(plain(item)).toMatchObject({ price: '9.50', shop_code: 'a', tags: ['new'], seen: '1735689600000' });
    const row = await items.find().where({ id: 1 }).disableHydration().first();
    expect(plain(row)).toEqual(plain(item));
    expect((await items.get(4)).price).toBeNull();
    expect(items.getSchema().getColumn('price')).toMatchObject({ type: 'decimal', default: expect.any(Money) });
  });

  test('has changed when its encoding has, by an edit in place too', async () => {
    const item = await items.get(1);
    item.price = new Money('9.5');
    item.tags = new Set(['new']);
    expect(item.isDirty()).toBe(false);
    for (const expected of ['9.51', '9.52']) {
      item.price.add(1);
      expect(item.getDirty()).toEqual(['price']);
      await items.saveOrFail(item);
      expect([item.isDirty(), await stored('price')]).toEqual([false, expected]);
    }
    item.tags.add('hot');
    item.point.push(3);
    item.toArray().price.add(500);
    expect([item.getDirty(), item.getOriginal('point')]).toEqual([
      ['tags', 'point'],
      [1, 2],
    ]);
    await items.saveOrFail(item);
    expect(await items.get(1)).toMatchObject({ tags: new Set(['hot', 'new']), point: [1, 2, 3] });
  });

  test('is tracked in a new entity after its save', async () => {
    const [price, item] = [new Money('3'), items.newEmptyEntity()];
    item.price = price;
    await items.saveOrFail(item);
    price.add(5);
    await items.saveOrFail(item);
    expect(await stored('price', item.id)).toBe('3.05');
  });

  test('holds what the column has rounded it to', async () => {
    items
      .getSchema()
      .setColumnType('price', { base: 'decimal', decode: (text) => new Code(text), encode: code.encode });
    const item = Object.assign(await items.get(1), { price: new Code('1.005') });
    await items.saveOrFail(item);
    expect([item.price.toJSON(), item.isDirty(), await stored('price')]).toEqual(['1.01', false, '1.01']);
  });

  test('writes a value that equals the number that was stored', async () => {
    const item = await items.get(1);
    item.kilos = 5;
    await items.saveOrFail(item);
    expect([item.kilos, await stored('kilos')]).toEqual([5, 5000]);
  });

  test.each([
    ['its own', { price: new Money('2.5'), tags: new Set(['x']), point: [7], state: 'draft', seen: 1735689600000n }],
    ['the base', { price: '2.5', tags: ['x'], point: '[7]', state: 0, seen: '2025-01-01T00:00:00Z' }],
  ])('takes input, assignments and bulk rows in %s form', async (_form, data) => {
    const expected = { price: '2.50', point: [7], state: 'draft', seen: '1735689600000' };
    const made = [items.newEntity(data), Object.assign(items.newEmptyEntity(), data)];
    await items.saveManyOrFail(made);
    await items.insertAll([data]);
    await items.updateAll(data, { id: 2 });
    const read = await items.find().where({ price: data.price, point: data.point, state: data.state }).toArray();
    expect(read).toHaveLength(4);
    for (const item of [...made, ...read]) {
      expect(item).toMatchObject({ price: expect.any(Money), tags: new Set(['x']) });
      expect(plain(item)).toMatchObject(expected);
    }
  });

  test('refuses what neither form takes, with a field error or a QueryError', async () => {
    const item = items.newEntity({ price: '-1', state: 'lost', point: () => {}, kilos: '' });
    expect([Object.keys(item.getErrors()), item.kilos]).toEqual([['price', 'state', 'point'], null]);
    const loaded = Object.assign(await items.get(1), { price: {} });
    expect(await items.save(loaded)).toBe(false);
    expect(loaded.getError('price')[0]).toMatch(/the column's own type, or a decimal number/);
    await expect(idsWhere({ price: {} })).rejects.toThrow(QueryError);
    await expect(items.insertAll([{ price: 'much' }])).rejects.toThrow(QueryError);
  });

  test('is compared, sorted and paged by its stored value', async () => {
    expect(await idsWhere({ 'price >': new Money('10') })).toEqual([2, 3]);
    expect(await idsWhere({ 'price IN': [new Money('9.5'), '100', null] })).toEqual([1, 3, 4]);
    expect(await idsWhere({ 'price BETWEEN': [new Money('10'), new Money('11')] })).toEqual([2]);
    const query = () => items.find().where({ 'price IS NOT': null }).orderBy({ price: 'DESC' }).limit(2);
    const { endCursor } = await query().toPage();
    expect(plain((await query().after(endCursor).toArray()).map(({ price }) => price))).toEqual(['9.50']);
  });

  test('is what min and max give', async () => {
    const shop = await shops
      .find()
      .selectAggregates('Items', { most: { max: 'price' }, total: { sum: 'price' } })
      .orderBy('code')
      .first();
    expect([shop.most instanceof Money, shop.most.toJSON(), shop.total]).toEqual([true, '10.25', '19.75']);
  });

  test('serves as a key', async () => {
    const found = await shops.find().contain(['Items', 'Dearest']).orderBy('code').toArray();
    expect(found.map((shop) => [shop.items.length, shop.dearest.id])).toEqual([
      [2, 2],
      [2, 3],
    ]);
    const added = ['c', 'd', 'e'].map((text) =>
      shops.newEntity(
        { code: text, items: [{ price: '1' }, { price: '2' }] },
        { associated: ['Items'], accessibleFields: { code: true } },
      ),
    );
    await shops.saveManyOrFail(added);
    expect(plain(added[2].items.map((item) => item.shop_code))).toEqual(['e', 'e']);
    await shops.deleteOrFail(await shops.get(new Code('d')));
    expect(await items.find().count()).toBe(8);
  });

  test("holds in a scope's equality", async () => {
    items.addScope('shop', () => ({ shop_code: new Code('b') }));
    const item = await items.saveOrFail(items.newEntity({ price: '4' }));
    await items.saveOrFail(items.newEntity({ shop_code: 'b' }));
    expect([item.shop_code instanceof Code, await stored('shop_code', item.id), await items.find().count()]).toEqual([
      true,
      'b',
      4,
    ]);
    await expect(items.saveOrFail(items.newEntity({ shop_code: 'a' }))).rejects.toThrow(/scope/);
  });

  test('must be whole', () => {
    const schema = items.getSchema();
    expect(() => schema.setColumnType('price', { base: 'decimal', decode: Number })).toThrow(ConfigurationError);
    expect(() => schema.setColumnType('price', { ...money, base: 'money' })).toThrow(/unknown base type 'money'/);
  });
});
