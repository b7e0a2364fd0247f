// Each entry of TYPES is tried on a column of the kind that it is stored as, so a new column type is tested unasked.

import { beforeAll, expect, test } from 'vitest';
import { TYPES } from '../../src/schema/types.js';
import { eachEngine } from '../support/database.js';

/** For each stored type, a column and two values in their order. */
const COLUMNS = {
  integer: ['bigint', 1, 20],
  float: ['double', 0.5, 1.25],
  decimal: ['decimal(6,2)', '1.50', '20.00'],
  boolean: ['boolean', false, true],
  string: ['string', 'a', 'b'],
  uuid: ['uuid', '00000000-0000-4000-8000-000000000001', '00000000-0000-4000-8000-000000000002'],
  json: ['json', { a: 1 }, [2]],
  binary: ['bytes', Uint8Array.of(0), Uint8Array.of(255)],
  timestamp: ['timestamp', '2025-01-01T00:00:00Z', '2025-01-02T10:20:30.400Z'],
  date: ['date', '2025-01-01', '2025-01-02'],
  time: ['time', '01:02:03', '10:20:30'],
  other: ['string', 'a', 'b'],
};

const typeOf = (value) => (typeof value === 'object' ? value.constructor.name : typeof value);
const asJson = (value) => JSON.parse(JSON.stringify(value));

eachEngine('every column type', (db) => {
  const stored = Object.entries(COLUMNS);
  const rowAt = (at) => Object.fromEntries(stored.map(([kind, given]) => [`c_${kind}`, given[at]]));

  beforeAll(async () => {
    await db.create({ things: { id: 'id', ...rowAt(0) } });
    const typed = (table) => stored.forEach(([kind]) => table.getSchema().setColumnType(`c_${kind}`, kind));
    await (await db.connect({ Things: typed })).get('Things').insertAll([rowAt(1), rowAt(2)]);
  });

  test.each(Object.keys(TYPES))('%s is read, found, copied and aggregated as its traits say', async (type) => {
    const { storedAs, typeScript, aggregates } = TYPES[type];
    const name = `c_${storedAs}`;
    const orm = await db.connect({
      Things(table) {
        table.getSchema().setColumnType(name, type);
        table.hasMany('Twins', { className: 'Things', foreignKey: name, bindingKey: name });
      },
    });
    const things = orm.get('Things');
    const query = () => things.find().select(['id', name]);
    const thing = await query().where({ id: 2 }).first();
    const value = thing[name];
    if (typeScript !== 'unknown') expect(typeOf(value)).toBe(typeScript);
    expect(thing.isDirty()).toBe(false);
    expect(asJson(await query().where({ id: 2 }).disableHydration().first())).toEqual(asJson(thing));

    const copies = [
      things.newEntity({ [name]: asJson(thing)[name] }),
      Object.assign(things.newEmptyEntity(), { [name]: value }),
    ];
    expect(copies[0][name]).toEqual(value);
    await things.saveManyOrFail(copies);
    const found = await query()
      .where({ [name]: value, [`${name} IN`]: [value] })
      .toArray();
    expect([...found, ...copies].map((one) => one[name])).toEqual(Array(5).fill(value));

    if (aggregates !== 'none') {
      const parent = await things
        .find()
        .where({ 'Things.id': 2 })
        .contain('Twins')
        .selectAggregates('Twins', { most: { max: name } })
        .first();
      expect([parent.twins.length, parent.most]).toEqual([3, value]);
      const { endCursor } = await query().orderBy(name).where({ 'id <': 3 }).limit(1).toPage();
      expect((await query().orderBy(name).where({ 'id <': 3 }).after(endCursor).first())[name]).toEqual(value);
    }
    await things.deleteManyOrFail(copies);
  });
});
