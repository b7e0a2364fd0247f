import { sql } from 'kysely';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine, eachStrategy, plain } from '../support/database.js';

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
const bytes = (...values) => new Uint8Array(values);

/** For each kind of key: the parent's and the child's column types, their keys, and the children that each parent gets. */
const CASES = {
  'text in another case, under a collation that ignores it': {
    types: ['nocase', 'nocase'],
    parents: ['ABC', 'abc', 'x'],
    children: ['abc', 'Abc', 'ABC', 'y'],
    expected: [[3, 2], [3, 2], []],
  },
  'UUIDs in either case': {
    types: ['uuid', 'uuid'],
    parents: [UUID],
    children: [UUID.toUpperCase(), UUID],
    expected: [[2, 1]],
  },
  'a UUID held as text': {
    types: ['string', 'uuid'],
    parents: [UUID, 'no uuid'],
    children: [UUID],
    expected: [[1], []],
  },
  'padded CHAR': {
    types: ['char(5)', 'char(8)'],
    parents: ['ab', 'abc'],
    children: ['ab', 'abc', 'ab'],
    expected: [[3, 1], [2]],
  },
  'an INT against a BIGINT': {
    types: ['integer', 'bigint'],
    parents: [1, 2],
    children: [2, 1, 2n ** 40n],
    expected: [[2], [1]],
  },
  'a BIGINT against a SMALLINT': {
    types: ['bigint', 'smallint'],
    parents: [1, 2n ** 60n],
    children: [1],
    expected: [[1], []],
  },
  'neighbours past 2^53': {
    types: ['bigint', 'bigint'],
    parents: [2n ** 53n, 2n ** 53n + 1n],
    children: [2n ** 53n + 1n, 2n ** 53n, 2n ** 53n + 1n],
    expected: [[2], [3, 1]],
  },
  'a number against text': {
    types: ['integer', 'string'],
    parents: [42, 0],
    children: ['42', 'abc'],
    expected: [[1], []],
  },
  'text against a number': {
    types: ['string', 'integer'],
    parents: ['42', 'abc'],
    children: [42, 0],
    expected: [[1], []],
  },
  'bytes that are no UTF-8': {
    types: ['bytes', 'bytes'],
    parents: [bytes(0x90), bytes(0x93)],
    children: [bytes(0x93), bytes(0x90)],
    expected: [[2], [1]],
  },
  dates: {
    types: ['date', 'date'],
    parents: ['2024-03-10', '2024-03-11'],
    children: ['2024-03-11', '2024-03-10'],
    expected: [[2], [1]],
  },
  'timestamps a microsecond apart, in the hour that daylight saving skips': {
    types: ['timestamp', 'timestamp'],
    parents: ['2024-03-10 02:30:00.000001', '2024-03-10 02:30:00.000002'],
    children: ['2024-03-10 02:30:00.000002', '2024-03-10 02:30:00.000001'],
    expected: [[2], [1]],
  },
  'decimals of different scales': {
    types: ['decimal(10,1)', 'decimal(10,3)'],
    parents: [1.5, 2],
    children: [2, 1.5, 1.501],
    expected: [[2], [1]],
  },
  'a decimal against an integer': {
    types: ['decimal(8,2)', 'integer'],
    parents: [1, 1.5],
    children: [1, 2],
    expected: [[1], []],
  },
  booleans: { types: ['boolean', 'boolean'], parents: [true, false], children: [false, true], expected: [[2], [1]] },
  'NULL and 0': { types: ['integer', 'integer'], parents: [null, 0], children: [null, 0], expected: [[], [2]] },
  'NULL, the empty text and names of prototype members': {
    types: ['string', 'string'],
    parents: [null, '', '__proto__', 'constructor', 'null'],
    children: [null, '', '__proto__', 'constructor'],
    expected: [[], [2], [3], [4], []],
  },
  'text with quotes, backslashes, braces and placeholders': {
    types: ['string', 'string'],
    parents: ["it's", 'a\\', '"{,}"', '? $1', 'é😀'],
    children: ['é😀', '? $1', '"{,}"', 'a\\', "it's"],
    expected: [[5], [4], [3], [2], [1]],
  },
  'composite keys that would be alike if joined by a separator': {
    types: [
      ['string', 'string'],
      ['string', 'string'],
    ],
    parents: [
      ['a;b', 'c'],
      ['a', 'b;c'],
      ['a', null],
    ],
    children: [
      ['a', 'b;c'],
      ['a;b', 'c'],
      ['a', null],
      ['a', 'c'],
    ],
    expected: [[2], [1], []],
  },
  'composite numbers': {
    types: [
      ['integer', 'integer'],
      ['integer', 'bigint'],
    ],
    parents: [
      [1, 11],
      [11, 1],
      [1, 1],
    ],
    children: [
      [11, 1],
      [1, 11],
      [11, 11],
      [1, 11],
      [1, 11],
    ],
    expected: [[5, 4], [1], []],
  },
};

const listOf = (value) => (Array.isArray(value) ? value : [value]);
const keyed = (values) => Object.fromEntries(listOf(values).map((value, i) => [`k${i}`, value]));

eachEngine('matching children to parents', (db) => {
  const cases = Object.entries(CASES).map(([title, spec], n) => ({
    title,
    ...spec,
    n,
    key: Object.keys(keyed(spec.types[0])),
  }));

  beforeAll(async () => {
    for (const { n, types, parents, children, key } of cases) {
      await db.create({
        [`parents${n}`]: { id: 'id', ...keyed(types[0]) },
        [`children${n}`]: { id: 'id', tag_id: 'integer', ...keyed(types[1]), $indexes: [key.join()] },
      });
      await db.insert({
        [`parents${n}`]: parents.map(keyed),
        [`children${n}`]: children.map((values, i) => ({ ...keyed(values), tag_id: i + 1 })),
      });
    }
    await db.create({ tags: { id: 'id', name: 'string' } });
    await db.insert({ tags: [1, 2, 3, 4, 5].map((n) => ({ name: `t${n}` })) });
  });

  const tablesOf = ({ n, key }) => ({
    Parents(table) {
      const keys = { foreignKey: key, bindingKey: key };
      table.setTable(`parents${n}`);
      table.partitionableHasMany('Top', {
        ...keys,
        className: `Children${n}`,
        limit: 2,
        sort: { id: 'DESC' },
        countProperty: 'total',
        pageInfoProperty: 'page',
      });
      table.partitionableBelongsToMany('Tags', {
        ...keys,
        joinTable: `children${n}`,
        limit: 2,
        sort: { name: 'DESC' },
      });
      table.hasMany('All', { ...keys, className: `Children${n}`, sort: { id: 'DESC' } });
    },
  });
  const ids = (rows, property) => rows.map((row) => row[property].map(({ id }) => id));

  eachStrategy(db, (open) => {
    test('attaches what the database calls equal, for every kind of key', async () => {
      const orm = await open(Object.fromEntries(cases.map((spec) => [`Parents${spec.n}`, tablesOf(spec).Parents])));
      for (const { title, n, expected } of cases) {
        const query = orm.get(`Parents${n}`).find().select('id').orderBy('id');
        const rows = await query
          .clone()
          .contain({ Top: { fields: 'id' }, Tags: true, All: true })
          .toArray();
        expect(ids(rows, 'top'), title).toEqual(expected);
        expect(ids(rows, 'tags'), title).toEqual(expected);
        expect(
          ids(rows, 'all').map((list) => list.slice(0, 2)),
          title,
        ).toEqual(expected);
        expect(
          rows.map(({ total }) => total),
          title,
        ).toEqual(rows.map(({ all }) => all.length));
        expect(Object.keys(rows[0]), title).toEqual(['id', 'top', 'total', 'page', 'tags', 'all']);

        const next = await query.contain('Top', (top) => top.after(rows.map(({ page }) => page.endCursor))).toArray();
        expect(ids(next, 'top'), title).toEqual(ids(rows, 'all').map((list) => list.slice(2)));
      }
    });
  });

  test.each(cases)('loads into entities and joins alike, for $title', async (spec) => {
    const parents = (await db.connect(tablesOf(spec))).get('Parents');
    const rows = await parents.loadInto(await parents.find().orderBy('id').toArray(), ['Top', 'All']);
    expect(ids(rows, 'top')).toEqual(spec.expected);
    const joined = await parents
      .find()
      .select('id')
      .matching('All')
      .orderBy({ 'Parents.id': 'ASC', 'All.id': 'DESC' })
      .toArray();
    expect(joined.map((row) => [row.id, row._matchingData.All.id])).toEqual(
      rows.flatMap((row) => row.all.map(({ id }) => [row.id, id])),
    );
  });
});

eachEngine('aliases and names', (db) => {
  const ODD = {
    order: 2,
    constructor: 3,
    get: 4,
    a__b: 5,
    CamelCase: 6,
    'two words': 7,
    été: 8,
    'check in': 9,
    'a.b': 10,
    'say "hi"`?': 11,
    1: 12,
    isNew: 13,
    ['__proto__']: 14,
  };
  const LONG = 'AVeryLongAssociationNameThatGoesOnWellPastTheLimitOfSixtyThreeBytes';

  beforeAll(async () => {
    await db.create({
      nodes: { id: 'id', node_id: 'integer', name: 'string' },
      friends: { node_id: 'integer not null', friend_id: 'integer not null' },
      'odd table': {
        id: 'id',
        node_id: 'integer',
        ...Object.fromEntries(Object.keys(ODD).map((name) => [name, 'integer'])),
      },
    });
    await db.insert({
      // A chain from 1 down to 10, and a second child of 1.
      nodes: [null, 1, 2, 3, 4, 5, 6, 7, 8, 9, 1].map((parent, i) => ({ node_id: parent, name: `n${i + 1}` })),
      friends: [
        [1, 2],
        [1, 2],
        [1, 3],
        [1, 4],
        [2, 1],
      ].map(([node_id, friend_id]) => ({ node_id, friend_id })),
    });
    for (const step of [0, 100]) {
      const names = ['node_id', ...Object.keys(ODD)].map((name) => db.quote(name));
      await db.run(
        `insert into ${db.quote('odd table')} (${names}) values (1, ${Object.values(ODD).map((value) => value + step)})`,
      );
    }
    await db.run('create view node_names as select node_id, name from nodes');
  });

  const tables = {
    Nodes(table) {
      const own = { className: 'Nodes', foreignKey: 'node_id' };
      table.belongsTo('Parents', own);
      table.belongsTo('Named', { ...own, conditions: sql`${sql.raw(db.quote('Named'))}.name <> 'n2'` });
      table.partitionableHasMany('Nodes', { foreignKey: 'node_id', limit: 2, sort: { 'Nodes.id': 'DESC' } });
      table.partitionableHasMany('nodes', { ...own, limit: 1, sort: 'nodes.id', propertyName: 'eldest' });
      table.partitionableBelongsToMany('Friends', {
        className: 'Nodes',
        joinTable: 'friends',
        limit: 2,
        sort: 'Friends.name',
      });
      table.partitionableHasMany('NodeNames', { limit: 1, sort: { name: 'DESC' } });
      table.partitionableHasMany('Odds', { limit: 1, sort: { order: 'DESC' } });
      for (const end of ['Up', 'Down']) table.belongsTo(LONG + end, { ...own, propertyName: end });
      table.partitionableHasMany(`${LONG}Children`, {
        ...own,
        limit: 1,
        sort: `${LONG}Children.id`,
        propertyName: 'child',
      });
    },
    Odds: (table) => table.setTable('odd table'),
  };

  eachStrategy(db, (open) => {
    const root = async (contain) =>
      (await open(tables)).get('Nodes').find().where({ 'id <': 3 }).orderBy('id').contain(contain).toArray();

    test('lets no alias capture another in a table that refers to itself', async () => {
      const [first] = await root(['Nodes.Nodes', 'nodes.nodes']);
      expect(first.nodes.map((node) => [node.id, node.nodes.map(({ id }) => id)])).toEqual([
        [11, []],
        [2, [3]],
      ]);
      expect([first.eldest.id, first.eldest.eldest.id]).toEqual([2, 3]);
    });

    test('limits a self many-to-many through a link table with no key, with and without repeats', async () => {
      const names = (rows) => rows.map((row) => row.friends.map(({ name }) => name));
      expect(names(await root('Friends'))).toEqual([['n2', 'n2'], ['n1']]);
      const rows = await root({ Friends: (query) => query.distinct().contain('Friends') });
      expect(names(rows)).toEqual([['n2', 'n3'], ['n1']]);
      expect(names(rows[0].friends)).toEqual([['n1'], []]);
    });

    test('limits a view', async () => {
      expect(plain((await root('NodeNames')).map((row) => row.node_name))).toEqual([
        { node_id: 1, name: 'n2' },
        { node_id: 2, name: 'n3' },
      ]);
    });

    test('keeps nine levels of long aliases intact', async () => {
      const [first] = await root(Array(9).fill(`${LONG}Children`).join('.'));
      let node = first;
      for (let level = 0; level < 9; level++) node = node.child;
      expect(node.name).toBe('n10');
    });

    test('reads, filters and sorts columns with odd names', async () => {
      const nodes = (await open(tables)).get('Nodes');
      const conditions = Object.fromEntries(Object.keys(ODD).map((name) => [`Odds.${name} >`, 0]));
      for (const query of [nodes.find(), nodes.find().disableHydration()]) {
        const [{ odd }] = await query
          .where({ 'id <': 3 })
          .orderBy('id')
          .contain('Odds', (odds) =>
            odds.where(conditions).where({ 'check in': 9 }).orderBy('two words DESC').distinct(),
          )
          .toArray();
        expect(Object.entries(odd).sort()).toEqual(Object.entries({ id: 1, node_id: 1, ...ODD }).sort());
      }
    });
  });

  test('joins one alias by two paths, and lets conditions tell them apart', async () => {
    const nodes = (await db.connect(tables)).get('Nodes');
    const row = await nodes
      .find()
      .contain('Parents.Parents.Parents')
      .where({ 'Parents.name': 'n4', 'Parents.Parents.name': 'n3' })
      .first();
    expect([row.name, row.parent.name, row.parent.parent.name, row.parent.parent.parent.name]).toEqual([
      'n5',
      'n4',
      'n3',
      'n2',
    ]);
  });

  test('points raw conditions at the right one of two joins with one alias', async () => {
    const row = await (await db.connect(tables)).get('Nodes').get(4, { contain: 'Named.Named' });
    expect([row.named.name, row.named.named]).toEqual(['n3', null]);
  });

  test('joins nine levels of long aliases that differ only in their ends', async () => {
    const path = Array.from({ length: 9 }, (_, i) => (i % 2 ? 'Down' : 'Up'));
    const nodes = (await db.connect(tables)).get('Nodes');
    const row = await nodes
      .find()
      .contain(path.map((end) => LONG + end).join('.'))
      .where({ [`${LONG}Down.name`]: 'n8' })
      .first();
    expect(path.reduce((node, end) => node[end], row).name).toBe('n1');
  });
});

eachEngine(
  'a key that the character set of the child lacks',
  (db) => {
    beforeAll(async () => {
      await db.create({
        posts: { code: 'string primary key' },
        replies: { id: 'id', code: 'varchar(10) character set latin1', $indexes: ['code'] },
      });
      await db.insert({ posts: [{ code: 'é' }, { code: '日本' }], replies: [{ code: '??' }, { code: 'é' }] });
    });

    eachStrategy(
      db,
      (open) => {
        test.each([1, 10])('matches no child under a limit of %i', async (limit) => {
          const orm = await open({
            Posts: (table) =>
              table.partitionableHasMany('Replies', { foreignKey: 'code', limit, singleResult: false, sort: 'id' }),
          });
          const rows = await orm.get('Posts').find().orderBy('code').contain('Replies').toArray();
          expect(rows.map(({ replies }) => replies.map(({ id }) => id))).toEqual([[2], []]);
        });
      },
      ['select'],
    );
  },
  ['mysql'],
);

eachEngine(
  'a key column that holds both bytes and other values',
  (db) => {
    eachStrategy(db, (open) => {
      test.each(['int', 'blob'])('matches each by its own kind, when declared %s', async (type) => {
        const keys = [1, new Uint8Array([1]), 'ab', new Uint8Array([0xab])];
        await db.create({ parents: { id: 'id', code: type }, children: { id: 'id', code: type, $indexes: ['code'] } });
        await db.insert({ parents: keys.map((code) => ({ code })), children: keys.map((code) => ({ code })) });
        const options = { foreignKey: 'code', bindingKey: 'code', limit: 2, sort: 'id' };
        const orm = await open({ Parents: (table) => table.partitionableHasMany('Children', options) });
        for (const id of ['ASC', 'DESC']) {
          const found = await orm.get('Parents').find().orderBy({ id }).contain('Children').toArray();
          expect(found.map(({ children }) => children.map((child) => child.id))).toEqual(
            found.map((parent) => [parent.id]),
          );
        }
      });
    });
  },
  ['sqlite'],
);
