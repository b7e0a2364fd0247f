import fc from 'fast-check';
import { sql } from 'kysely';
import { expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { LOADERS } from '../support/engines.js';

// The expected rows come from one plain SQL query per parent, written here and not by the ORM.
const SEED = Number(process.env.PROPERTY_SEED ?? 20_240_310);
const RUNS = Number(process.env.PROPERTY_RUNS ?? (process.env.TEST_MATRIX ? 60 : 30));

const KEYS = {
  integer: { types: ['integer'], values: [[0], [1], [2], [null]] },
  bigint: { types: ['bigint'], values: [[2n ** 53n], [2n ** 53n + 1n], [1n], [null]] },
  nocase: { types: ['nocase'], values: [['abc'], ['ABC'], [''], ['__proto__'], [null]] },
  bytes: {
    types: ['bytes'],
    values: [[new Uint8Array([0x90])], [new Uint8Array([0x93])], [new Uint8Array([0x90, 0x90])]],
  },
  timestamp: {
    types: ['timestamp'],
    values: [['2024-03-10 02:30:00.000001'], ['2024-03-10 02:30:00.000002'], ['2024-03-10 02:30:00']],
  },
  numbers: {
    types: ['integer', 'bigint'],
    values: [
      [1, 11],
      [11, 1],
      [1, 1],
      [1, null],
    ],
  },
  texts: {
    types: ['string', 'nocase'],
    values: [
      ['a;b', 'c'],
      ['a', 'b;c'],
      ['a', 'B;C'],
      [null, 'c'],
    ],
  },
};

const FIELDS = {
  votes: ['integer', [null, 0, 1, 2, 3]],
  price: ['decimal(12,4)', [null, 0.1, 0.1001, -2]],
  label: ['nocase', [null, 'a', 'A', 'b']],
  moment: ['timestamp', [null, '2024-11-03 01:30:00.000001', '2024-11-03 01:30:00.000002', '2024-11-03 01:30:01']],
};

const MISSING = 99;

const pick = (list) => fc.constantFrom(...list);
const maybe = (arbitrary) => fc.option(arbitrary, { freq: 2, nil: undefined });
const small = (min, max) => fc.integer({ min, max });

/** Pairs of conditions for the ORM and the same in SQL. `c` is the child, and `j` the junction. */
const conditions = fc.letrec((tie) => ({
  leaf: fc.oneof(
    fc
      .tuple(pick(['>', '<=', '!=']), small(0, 2))
      .map(([operator, n]) => [{ [`Top.votes ${operator}`]: n }, `c.votes ${operator} ${n}`]),
    pick([
      [{ 'votes IN': [0, 3] }, 'c.votes in (0, 3)'],
      [{ 'votes IN': [] }, '1 = 0'],
      [{ 'Top.id IS': null }, 'c.id is null'],
      [{ votes: 1, 'votes =': 2 }, 'c.votes = 1 and c.votes = 2'],
      [sql`1 = 0`, '1 = 0'],
      [{ 'votes IS': null }, 'c.votes is null'],
      [{ 'price IS NOT': null }, 'c.price is not null'],
      [{ 'price <': '0.1001' }, 'c.price < 0.1001'],
      [{ label: 'a' }, "c.label = 'a'"],
      [sql`votes = ${1} or price < 0`, 'c.votes = 1 or c.price < 0'],
    ]),
  ),
  any: fc.oneof(
    { maxDepth: 2 },
    tie('leaf'),
    fc
      .tuple(pick(['OR', 'AND']), tie('any'), tie('any'))
      .map(([word, a, b]) => [{ [word]: [a[0], b[0]] }, `(${a[1]}) ${word} (${b[1]})`]),
    tie('leaf').map(([given, text]) => [{ NOT: given }, `not (${text})`]),
  ),
})).any;

const sortTerm = fc.record({
  by: pick([...Object.keys(FIELDS), 'expression', 'owner', 'weight', 'weight', 'likes']),
  descending: fc.boolean(),
  nulls: maybe(pick(['FIRST', 'LAST'])),
});

const drawn = fc.record({
  key: pick([...Object.keys(KEYS), 'integer', 'integer']),
  isManyToMany: fc.boolean(),
  index: pick(['none', 'key', 'sort', 'sort']),
  hasUniqueParents: fc.boolean(),
  parents: fc.array(fc.nat(4), { minLength: 1, maxLength: 5 }),
  children: fc.array(
    fc.record({
      key: fc.nat(4),
      owner_id: pick([null, 1, 2]),
      likes: small(0, 2),
      ...Object.fromEntries(Object.entries(FIELDS).map(([name, [, values]]) => [name, pick(values)])),
    }),
    { minLength: 6, maxLength: 24, size: 'max' },
  ),
  links: fc.array(
    fc.record({ key: fc.nat(4), child_id: pick([1, 2, 3, 4, 5, 6, MISSING]), weight: pick([null, 1, 2]) }),
    {
      minLength: 4,
      maxLength: 24,
      size: 'max',
    },
  ),
  where: maybe(conditions),
  join: pick(['none', 'none', 'repeats', 'distinct', 'groups']),
  sort: fc.uniqueArray(sortTerm, { minLength: 1, maxLength: 3, selector: ({ by }) => by }),
  limit: fc.option(small(0, 3), { freq: 6 }),
  offset: pick([0, 0, 1, 2]),
  withTies: pick([false, false, true]),
  isPaged: fc.boolean(),
  continued: fc.array(fc.boolean(), { minLength: 5, maxLength: 5 }),
});

// Where each parent has a key of its own, `auto` can fetch parents and children in one statement.
const scenarios = drawn.map((scenario) => {
  const { types, values } = KEYS[scenario.key];
  if (!scenario.hasUniqueParents || types.includes('nocase')) return { ...scenario, hasUniqueParents: false };
  return { ...scenario, parents: [...new Set(scenario.parents.map((n) => n % values.length))] };
});

const named = (values) => Object.fromEntries(values.map((value, i) => [`k${i}`, value]));

async function load(db, { key, parents, children, links, index, sort, hasUniqueParents }) {
  const { types, values } = KEYS[key];
  const keyOf = (n) => named(values[n % values.length]);
  const names = Object.keys(named(types));
  const indexOn = (columns) => {
    const sorted = sort.filter(({ by }) => index === 'sort' && columns.includes(by));
    const list = sorted.map(({ by, descending }) => `${by}${descending ? ' desc' : ''}`);
    return index === 'none' ? [] : [[...names, ...list, ...(sorted.at(-1)?.descending ? ['id desc'] : [])].join()];
  };
  const fields = Object.fromEntries(Object.entries(FIELDS).map(([name, [type]]) => [name, type]));
  await db.create({
    parents: { id: 'id', ...named(types), $constraints: hasUniqueParents ? [`unique (${names})`] : [] },
    children: { id: 'id', owner_id: 'integer', ...named(types), ...fields, $indexes: indexOn(Object.keys(FIELDS)) },
    links: { id: 'id', child_id: 'integer', weight: 'integer', ...named(types), $indexes: indexOn(['weight']) },
    likes: { id: 'id', child_id: 'integer' },
  });
  await db.insert({
    parents: parents.map(keyOf),
    children: children.map(({ key: n, likes, ...rest }) => ({ ...rest, ...keyOf(n) })),
    links: links.map(({ key: n, ...rest }) => ({ ...rest, ...keyOf(n) })),
    likes: children.flatMap(({ likes }, i) => Array(likes).fill({ child_id: i + 1 })),
  });
}

/** A sort term for the ORM and in SQL. One that the scenario has no table for falls back to the child's id. */
function termOf({ by }, { isManyToMany, join }) {
  if (by === 'expression') return [sql`(${sql.ref('Top.votes')} + ${1}) % 2`, '(c.votes + 1) % 2'];
  if (by === 'owner') return ['Owners.name', 'o.name'];
  if (by === 'weight' && isManyToMany && join !== 'groups') return ['Links.weight', 'j.weight'];
  if (by === 'likes' && join === 'groups') return [sql`count(${sql.ref('Likes.id')})`, 'count(l.id)'];
  return by in FIELDS ? [`Top.${by}`, `c.${by}`] : [sql`${sql.ref('Top.id')} % ${by.length}`, `c.id % ${by.length}`];
}

/** All of one parent's children in order, each with a number that is the same for rows that tie. */
async function plainQuery(db, scenario, parentId) {
  const { key, isManyToMany, where, join, sort } = scenario;
  const order = sort.flatMap((term) => {
    const value = termOf(term, scenario)[1];
    const nulls = term.nulls
      ? [`case when ${value} is null then 0 else 1 end ${term.nulls === 'FIRST' ? 'asc' : 'desc'}`]
      : [];
    return [...nulls, `${value} ${term.descending ? 'desc' : 'asc'}`];
  });
  const isGrouped = join === 'groups';
  const keys = isGrouped ? ['c.id'] : [isManyToMany ? 'j.id' : 'c.id', ...(join === 'none' ? [] : ['l.id'])];
  const matches = KEYS[key].types.map((_type, i) => `${isManyToMany ? 'j' : 'c'}.k${i} = p.k${i}`).join(' and ');
  const rows = await db.run(`
    select c.id, ${isManyToMany && !isGrouped ? 'j.id' : 0} as link, rank() over (order by ${order}) as tie
    from parents p ${isManyToMany ? `join links j on ${matches} join children c on c.id = j.child_id` : `join children c on ${matches}`}
    left join owners o on o.id = c.owner_id ${join === 'none' ? '' : `${isGrouped ? 'left' : ''} join likes l on l.child_id = c.id`}
    where p.id = ${parentId} and (${where?.[1] ?? '1 = 1'})
    ${isGrouped ? `group by c.id, o.name, ${Object.keys(FIELDS).map((name) => `c.${name}`)}` : ''}
    order by ${order}, ${keys.map((name) => `${name} ${sort.at(-1).descending ? 'desc' : 'asc'}`)}`);
  const all = rows.map(({ id, link, tie }) => ({ id, link: Number(link), tie: Number(tie) }));
  return join === 'distinct' ? all.filter((row, i) => all.findIndex(({ id }) => id === row.id) === i) : all;
}

function pageOf(all, from, { limit, offset, withTies }) {
  const start = from + offset;
  let end = limit === null ? all.length : start + limit;
  while (withTies && limit > 0 && end < all.length && all[end].tie === all[end - 1].tie) end++;
  const rows = all.slice(start, end);
  return {
    rows: rows.map(({ id, link }) => [id, link]),
    count: all.length,
    hasMore: end < all.length,
    next: rows.length > 0 ? end : from,
  };
}

function tablesOf({ key, isManyToMany, limit, offset, withTies, isPaged }) {
  const names = Object.keys(named(KEYS[key].types));
  const paging = isPaged ? { pageInfoProperty: 'page' } : {};
  const options = {
    className: 'Children',
    foreignKey: names,
    bindingKey: names,
    limit: limit || null,
    singleResult: false,
    offset,
    withTies,
    countProperty: 'count',
    ...paging,
  };
  return {
    Parents(table) {
      if (isManyToMany) table.partitionableBelongsToMany('Top', { ...options, through: 'Links' });
      else table.partitionableHasMany('Top', options);
    },
    Children(table) {
      table.belongsTo('Owners');
      table.hasMany('Likes');
    },
  };
}

function shape(query, scenario) {
  const { where, join, sort, limit } = scenario;
  query.contain('Owners').limit(limit);
  if (where) query.where(where[0]);
  if (join === 'groups') query.leftJoinWith('Likes').groupBy('Top.id');
  else if (join !== 'none') query.innerJoinWith('Likes').distinct(join === 'distinct');
  for (const term of sort) {
    query.orderBy([
      termOf(term, scenario)[0],
      `${term.descending ? 'DESC' : 'ASC'}${term.nulls ? ` NULLS ${term.nulls}` : ''}`,
    ]);
  }
  return query;
}

eachEngine('drawn data, keys, conditions, joins, sorts and pages', (db) => {
  test('give, under every strategy, what one plain query per parent gives', { timeout: 3_000_000 }, async () => {
    await db.create({ owners: { id: 'id', name: 'string' } });
    await db.insert({ owners: [{ name: 'y' }, { name: 'x' }] });
    let rowsSeen = 0;

    async function check(scenario) {
      await load(db, scenario);
      const { isPaged, isManyToMany, join, continued } = scenario;
      const lists = [];
      for (let id = 1; id <= scenario.parents.length; id++) lists.push(await plainQuery(db, scenario, id));
      const firstPages = lists.map((all) => pageOf(all, 0, scenario));
      // Parents whose keys are the very same share one list, and so one cursor.
      const keyOf = (i) => scenario.parents[i] % KEYS[scenario.key].values.length;
      const secondPages = lists.map((all, i) => pageOf(all, continued[keyOf(i)] ? firstPages[i].next : 0, scenario));
      const parents = (await db.connect(tablesOf(scenario))).get('Parents');

      async function expectPages(pages, cursors, title) {
        const found = await parents
          .find()
          .orderBy('id')
          .limit(10)
          .contain('Top', (query) => shape(query, scenario).after(cursors))
          .toArray();
        const actual = found.map(({ top, count, page }) => ({
          rows: top.map((child) => [child.id, isManyToMany && join !== 'groups' ? child._joinData.id : 0]),
          count,
          hasMore: page?.hasMore,
        }));
        expect(actual, title).toEqual(
          pages.map(({ rows, count, hasMore }) => ({ rows, count, hasMore: isPaged ? hasMore : undefined })),
        );
        rowsSeen += actual.flatMap(({ rows }) => rows).length;
        return found.map(({ page }, i) => (continued[keyOf(i)] ? page?.endCursor : null));
      }

      for (const strategy of db.strategies) {
        for (const loader of LOADERS) {
          parents.Top.setFilterStrategy(strategy).setStrategy(loader);
          const cursors = await expectPages(firstPages, null, `${strategy}, by ${loader}`);
          if (isPaged) await expectPages(secondPages, cursors, `${strategy}, by ${loader}, after cursors`);
        }
      }
    }

    await fc.assert(
      fc.asyncProperty(scenarios, check).afterEach(() => db.closeOrms()),
      { seed: SEED, numRuns: RUNS, endOnFailure: !process.env.PROPERTY_SHRINK },
    );
    expect(rowsSeen).toBeGreaterThan(RUNS * 10);
  });
});
