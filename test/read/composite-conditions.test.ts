import { sql } from 'kysely';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';

// Each shop numbers its own rows, and a note's key is text, since it may refer to any table.
const tables = {
  Notes(table) {
    table.addScope('shop', () => ({ shopId: 1 }));
    const conditions = [{ 'Notes.ownerType': 'product' }, { 'Products.minLevel <=': sql.ref('Notes.noteLevel') }];
    table.belongsTo('Products', { foreignKey: ['shopId', 'ownerId'], conditions });
  },
  Products(table) {
    table.addScope('shop', () => ({ shopId: 1 }));
    table.addScope('named', () => ({ 'name !=': 'hidden' }));
    const conditions = { ownerType: 'product', 'noteLevel >=': sql.ref('Products.minLevel') };
    table.partitionableHasMany('Notes', { foreignKey: ['shopId', 'ownerId'], conditions, sort: 'id', limit: 2 });
  },
};

eachEngine('scopes and conditions on the source, with composite keys and camelCase names', (db) => {
  beforeAll(async () => {
    const key = { shop_id: 'integer not null', id: 'integer not null', $constraints: ['primary key (shop_id, id)'] };
    await db.create({
      products: { ...key, name: 'string', min_level: 'integer' },
      notes: { ...key, owner_type: 'string', owner_id: 'string', note_level: 'integer' },
    });
    const ofShops = (rows) => [1, 2].flatMap((shop_id) => rows.map((row, i) => ({ shop_id, id: i + 1, ...row })));
    const notes = [
      ['product', '1', 1],
      ['order', '1', 5],
      ['product', '1', 5],
      ['product', '2', 5],
    ];
    await db.insert({
      products: ofShops([
        { name: 'lamp', min_level: 2 },
        { name: 'hidden', min_level: 0 },
      ]),
      notes: ofShops(notes.map(([owner_type, owner_id, note_level]) => ({ owner_type, owner_id, note_level }))),
    });
  });

  test.each(['join', 'select', 'subquery'])('hold together by %s', async (strategy) => {
    const orm = await db.connect(tables, { naming: 'camelCase', filterStrategy: 'auto' });
    const notes = await orm.get('Notes').find().contain('Products', { strategy }).orderBy('Notes.id').toArray();
    expect(notes.map(({ product }) => product?.name)).toEqual([undefined, undefined, 'lamp', undefined]);
    const products = await orm
      .get('Products')
      .find()
      .contain('Notes', strategy === 'join' ? {} : { strategy })
      .toArray();
    expect(products.map((product) => product.notes.map(({ shopId, id }) => [shopId, id]))).toEqual([[[1, 3]]]);
  });
});
