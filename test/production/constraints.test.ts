import * as kysely from 'kysely';
import * as partitionable from 'partitionable';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { ownKysely } from '../support/own-kysely.js';
import { failureOf } from './together.js';

const { ConflictError, connect, ConstraintError, DatabaseError, PartitionableError } = partitionable;

eachEngine('a broken constraint', (db) => {
  const isSqlite = db.engine === 'sqlite';
  beforeAll(async () => {
    await db.create({
      shops: {
        id: 'id',
        zone: 'integer',
        place: 'integer',
        $constraints: ['constraint shops_spot unique (zone, place)'],
      },
      makers: { id: 'id' },
      items: {
        id: 'id',
        shop_id: 'integer',
        maker_id: 'integer',
        'bar code': 'string not null',
        unit_price: 'integer',
        $constraints: [
          'constraint items_shop foreign key (shop_id) references shops (id)',
          'constraint items_maker foreign key (maker_id) references makers (id)',
          'constraint items_price check (unit_price > 0)',
        ],
      },
    });
    await db.run(`create unique index items_code on items (${db.quote('bar code')})`);
    await db.insert({
      shops: [{ zone: 1, place: 1 }],
      items: ["a' for key 'PRIMARY", 'b'].map((code) => ({ shop_id: 1, 'bar code': code, unit_price: 1 })),
    });
  });

  async function told(work) {
    const error = await failureOf(work);
    expect(error).toBeInstanceOf(ConstraintError);
    expect([error.name, error.constructor]).toEqual(['ConstraintError', DatabaseError]);
    return [error.kind, error.table, error.columns, error.constraint];
  }
  const insert = (table, data) => table.save(Object.assign(table.newEmptyEntity(), data));

  const drivers = ['ours', 'Kysely', ...(db.engine === 'postgres' ? ['postgres.js'] : [])];
  test.each(drivers)('tells its kind, table, columns and name, on the driver %s', async (driver) => {
    const source = driver === 'ours' ? db.url : await ownKysely(db, [], { driver });
    onTestFinished(() => source.destroy?.());
    const orm = await db.connect({}, {}, source);
    const [shops, items] = [orm.get('Shops'), orm.get('Items')];
    const named = (name) => (isSqlite ? undefined : name);

    expect((await told(insert(shops, { id: 1 }))).slice(0, 3)).toEqual(['unique', 'shops', ['id']]);
    expect(await told(insert(shops, { zone: 1, place: 1 }))).toEqual([
      'unique',
      'shops',
      ['zone', 'place'],
      isSqlite ? 'sqlite_autoindex_shops_1' : 'shops_spot',
    ]);
    const code = ['unique', 'items', ['bar code'], 'items_code'];
    expect(await told(items.updateAll({ 'bar code': "a' for key 'PRIMARY" }, { id: 2 }))).toEqual(code);

    const shop = ['foreignKey', 'items', ['shop_id'], named('items_shop')];
    expect(await told(insert(items, { 'bar code': 'c', shop_id: 9 }))).toEqual(shop);
    expect(await told(shops.deleteAll({ id: 1 }))).toEqual(shop);
    expect(await told(shops.delete(await shops.get(1)))).toEqual(shop);
    const maker = ['foreignKey', 'items', ['maker_id'], named('items_maker')];
    expect(await told(items.updateAll({ maker_id: 9 }, { shop_id: 1 }))).toEqual(maker);
    // SQLite does not say which key failed, and here it could be either.
    expect(await told(insert(items, { 'bar code': 'c', shop_id: 1, maker_id: 9 }))).toEqual(
      isSqlite ? ['foreignKey', undefined, undefined, undefined] : maker,
    );

    const required = ['notNull', 'items', ['bar code'], undefined];
    expect(await told(insert(items, { unit_price: 1 }))).toEqual(required);
    expect(await told(items.updateAll({ 'bar code': null }, { id: 1 }))).toEqual(required);
    const [kind, table, , name] = await told(items.updateAll({ unit_price: 0 }, { id: 1 }));
    expect([kind, table, name]).toEqual(['check', 'items', 'items_price']);
  });

  test('names columns as entities do', async () => {
    const items = (await db.connect({}, { naming: 'camelCase' })).get('Items');
    expect((await told(items.updateAll({ shopId: 9 }, { id: 1 })))[2]).toEqual(['shopId']);
  });

  test.runIf(isSqlite || db.engine === 'postgres')('is told by a commit that checks it', async () => {
    await db.create({ tags: { id: 'id', shop_id: 'integer references shops (id) deferrable initially deferred' } });
    const orm = await db.connect({}, { pool: { max: 1 } });
    const work = orm.transactional(() => insert(orm.get('Tags'), { shop_id: 9 }));
    expect((await told(work))[0]).toBe('foreignKey');
    expect(await orm.transactional(() => orm.get('Tags').find().count())).toBe(0);
  });

  test.runIf(isSqlite || db.engine === 'postgres')('is named where it is on an expression', async () => {
    await db.create({ users: { id: 'id', email: 'string' } });
    await db.run('create unique index users_email on users (lower(email))', "insert into users (email) values ('a')");
    const users = (await db.connect()).get('Users');
    const columns = isSqlite ? undefined : ['email'];
    expect(await told(insert(users, { email: 'A' }))).toEqual(['unique', 'users', columns, 'users_email']);
  });

  test('is not what any other refusal is', async () => {
    const items = (await db.connect()).get('Items');
    const error = await failureOf(items.updateAll({ unit_price: kysely.sql`no_such_function()` }, { id: 1 }));
    expect(error.name).toBe('DatabaseError');
  });
});

describe('errors of drivers that do not run here', () => {
  async function failingWith(engine, version, failure) {
    const executeQuery = async ({ sql }) => {
      if (sql === 'fail') throw failure;
      return { rows: /version/i.test(sql) && sql.length < 200 ? [{ version }] : [] };
    };
    const driver = Object.assign(new kysely.DummyDriver(), { acquireConnection: async () => ({ executeQuery }) });
    const orm = await connect(
      new kysely.Kysely({
        dialect: {
          createDriver: () => driver,
          createAdapter: () => new kysely[`${engine}Adapter`](),
          createQueryCompiler: () => new kysely[`${engine}QueryCompiler`](),
        },
      }),
    );
    return failureOf(orm._context.database.primary.execute(kysely.CompiledQuery.raw('fail'), 'Items'));
  }

  test.each([
    [
      2627,
      "Violation of UNIQUE KEY constraint 'uq'. Cannot insert duplicate key in object 'dbo.items'. The duplicate key value is (x).",
      { kind: 'unique', constraint: 'uq', table: 'dbo.items' },
    ],
    [
      2601,
      "Cannot insert duplicate key row in object 'dbo.items' with unique index 'ix'. The duplicate key value is (x).",
      { kind: 'unique', constraint: 'ix', table: 'dbo.items' },
    ],
    [
      515,
      "Cannot insert the value NULL into column 'code', table 'shop.dbo.items'; column does not allow nulls.",
      { kind: 'notNull', table: 'dbo.items', columns: ['code'] },
    ],
    [
      547,
      `The INSERT statement conflicted with the FOREIGN KEY constraint "fk". The conflict occurred in database "shop", table "dbo.shops", column 'id'.`,
      { kind: 'foreignKey', constraint: 'fk', columns: undefined },
    ],
    [
      547,
      `The UPDATE statement conflicted with the CHECK constraint "ck". The conflict occurred in database "shop", table "dbo.items", column 'price'.`,
      { kind: 'check', constraint: 'ck', table: 'dbo.items', columns: ['price'] },
    ],
    [1205, 'It was chosen as the deadlock victim.', { name: 'ConflictError' }],
  ])("SQL Server's %i, in a list as tedious throws it", async (number, message, expected) => {
    const errors = [
      Object.assign(new Error(message), { number }),
      Object.assign(new Error('Ended.'), { number: 3621 }),
    ];
    expect(await failingWith('Mssql', '16.0.1000.6', errors)).toMatchObject(expected);
  });

  test.each([
    ['UNIQUE constraint failed: items.a, items.b: SQLITE_CONSTRAINT', { kind: 'unique', columns: ['a', 'b'] }],
    ['FOREIGN KEY constraint failed: SQLITE_CONSTRAINT', { kind: 'foreignKey' }],
    ['CHECK constraint failed: ck: SQLITE_CONSTRAINT (extended: x)', { kind: 'check', constraint: 'ck' }],
  ])("D1's %s", async (message, expected) => {
    expect(await failingWith('Sqlite', '3.45.0', new Error(`D1_ERROR: ${message}`))).toMatchObject(expected);
  });
});

test("an error's name is that of its class, even once a minifier has renamed that", () => {
  const classes = Object.entries(partitionable).filter(([name]) => /^(?!Persistence)\w+Error$/.test(name));
  expect(classes.length).toBeGreaterThan(10);
  for (const [name, Class] of classes) {
    Object.defineProperty(Class, 'name', { value: 'e' });
    const error = new Class('Failed.', {});
    Object.defineProperty(Class, 'name', { value: name });
    expect([error.name, error instanceof PartitionableError]).toEqual([name, true]);
  }
  expect(new (class Outbid extends ConflictError {})('Failed.').name).toBe('Outbid');
});
