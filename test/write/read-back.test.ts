import { expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';

const TRIGGERS = {
  sqlite: ['insert', 'update of qty'].map(
    (event, i) =>
      `create trigger t${i} after ${event} on lines begin update lines set twice = new.qty * 2 where id = new.id; end`,
  ),
  postgres: [
    'create or replace function t() returns trigger language plpgsql as $$ begin new.twice = new.qty * 2; return new; end $$',
    'create trigger t before insert or update on lines for each row execute function t()',
  ],
  mysql: ['insert', 'update'].map(
    (event) => `create trigger t_${event} before ${event} on \`lines\` for each row set new.twice = new.qty * 2`,
  ),
  mssql: [
    'create trigger t on lines after insert, update as update lines set twice = qty * 2 where twice is null or twice <> qty * 2',
  ],
};

eachEngine('what an entity holds after a save', (db) => {
  async function open(triggers = [], options = {}) {
    const total = db.engine === 'mssql' ? 'as (qty * 10)' : 'integer generated always as (qty * 10) stored';
    await db.create({ lines: { id: 'id', qty: 'integer', unit: "string default 'kg'", twice: 'integer', total } });
    await db.run(...triggers);
    return (await db.connect({}, options)).get('Lines');
  }
  const expectStored = async (lines, list) => expect(list).toEqual(await lines.find().orderBy('id').toArray());
  const six = (lines) => lines.newEntities([1, 2, 3, 4, 5, 6].map((qty) => ({ qty })));

  test('a generated column follows its inputs, alone and in a batch', async () => {
    const lines = await open();
    await lines.saveManyOrFail(six(lines));
    const list = await lines.find().orderBy('id').toArray();
    await lines.saveManyOrFail(list.map((line) => Object.assign(line, { qty: line.qty + 10 })));
    await lines.saveOrFail(Object.assign(list[0], { qty: 3 }));
    expect([list[0].total, list[5].total, list[0].isDirty()]).toEqual([30, 160, false]);
    await expectStored(lines, list);
  });

  test('readBack gives defaults and what triggers set', async () => {
    const lines = await open(TRIGGERS[db.engine], { readBack: true });
    const list = await lines.saveManyOrFail(six(lines));
    expect(list[1]).toEqual(expect.objectContaining({ unit: 'kg', twice: 4, total: 20 }));
    await lines.saveManyOrFail(list.map((line) => Object.assign(line, { qty: line.qty + 1 })));
    await expectStored(lines, list);
    expect(Object.keys(await lines.saveOrFail(lines.newEntity({ qty: 1 }), { readBack: false }))).toEqual([
      'qty',
      'id',
    ]);
    expect(await lines.saveOrFail(lines.newEntity({ qty: 1 }), { readBack: ['unit'] })).toMatchObject({ unit: 'kg' });
  });

  test('readBack gives a counter as the children that were saved with the row have left it', async () => {
    await db.create({ carts: { id: 'id', size: 'integer default 0' }, goods: { id: 'id', cart_id: 'integer' } });
    const orm = await db.connect({
      Carts: (table) => table.hasMany('Goods'),
      Goods: (table) => table.addBehavior('CounterCache', { Carts: ['size'] }).belongsTo('Carts'),
    });
    const carts = orm.get('Carts');
    const cart = await carts.saveOrFail(carts.newEntity({ goods: [{}, {}] }, { associated: 'Goods' }), {
      readBack: true,
    });
    expect([cart.size, cart.isDirty()]).toEqual([2, false]);
  });

  test.runIf(['sqlite', 'postgres'].includes(db.engine))(
    'readBack takes no further statement with RETURNING',
    async () => {
      const lines = await open();
      const line = await lines.saveOrFail(lines.newEntity({ qty: 1 }), { readBack: true });
      await lines.saveOrFail(Object.assign(line, { qty: 2 }), { readBack: true });
      expect([db.statements.length, line.unit, line.total]).toEqual([2, 'kg', 20]);
    },
  );

  test.runIf(db.engine === 'mysql')(
    'a column that is set ON UPDATE is read again, and a key may pass 2^63',
    async () => {
      await db.run(
        'drop table if exists stamps',
        "create table stamps (id serial primary key, n int, at datetime default '2000-01-01' on update current_timestamp) auto_increment = 9223372036854775809",
      );
      const stamps = (await db.connect()).get('Stamps');
      const one = await stamps.saveOrFail(stamps.newEntity({ n: 1 }), { readBack: ['at'] });
      const more = [
        await stamps.saveOrFail(stamps.newEntity({ n: 1 })),
        ...(await stamps.saveManyOrFail(stamps.newEntities([{ n: 1 }, { n: 2 }]))),
      ];
      expect([one, ...more].map(({ id }) => id - 2n ** 63n)).toEqual([1n, 2n, 3n, 4n]);
      await stamps.saveOrFail(Object.assign(one, { n: 2 }));
      expect(one.at.getUTCFullYear()).toBeGreaterThan(2000);
    },
  );

  const route = (body) => [
    `create or replace function route() returns trigger language plpgsql as $$ begin ${body}; return null; end $$`,
    'create trigger route before insert on sales for each row execute function route()',
  ];
  const rule = (table) => [
    `create rule route as on insert to sales do instead insert into ${table} (id, n) values (default, new.n)`,
  ];
  test.runIf(db.engine === 'postgres').each([
    ['a trigger', route('insert into sales_part values (new.*)'), true],
    ['a rule', rule('sales_part'), true],
    ['a trigger, out of sight,', route('insert into elsewhere values (new.*)'), false],
    ['a rule, out of sight,', rule('elsewhere'), false],
  ])('a row that %s sends to another table gets its key, or is not written', async (_name, statements, isFound) => {
    await db.run(
      'drop table if exists sales, elsewhere cascade',
      'create table sales (id serial primary key, n int)',
      'create table sales_part () inherits (sales)',
      'create table elsewhere (id serial, n int)',
      ...statements,
    );
    const sales = (await db.connect()).get('Sales');
    const list = sales.newEntities([{ n: 1 }, { n: 2 }, { n: 3 }, { n: 4 }]);
    const saving = sales.saveOrFail(list[0]).then(() => sales.saveManyOrFail(list));
    if (isFound) await expectStored(sales, await saving);
    else await expect(saving).rejects.toThrow("does not tell what 'id' is");
    expect(await db.run('select * from elsewhere')).toEqual([]);
  });
});
