import fc from 'fast-check';
import { eachEngine, plain } from '../support/database.js';
import {
  conditionsOf,
  DIRECT,
  eachKey,
  fieldOf,
  filters,
  isLinked,
  lists,
  numbers,
  pick,
  sortOf,
  VIAS,
} from './drawn.js';
import { aggregate, FILTERS } from './model.js';

const ANY = undefined;
const SINGLE = { limit: [1], withTies: [false], isSingle: [true] };
const WALKED = { limit: [1, 2, 3], offset: [0], fromEnd: [false], isPaged: [true] };
const BY_NUMBER = { by: 'n', descending: false };
const MOST_PAGES = 60;

const inOrder = (lists) => lists.map(String).sort();
const filtering = (filter) => (query) => query.where(conditionsOf(filter));
const rounded = (value) => (typeof value === 'number' ? Math.round(value * 1000) / 1000 + 0 : value);

/** The pages into which a list falls, from its start or from its end. */
function pagesOf(model, sorted, list, fromEnd) {
  const { rows, hasMore } = model.cut(sorted, { ...list, fromEnd });
  const rest = fromEnd ? sorted.slice(0, -rows.length) : sorted.slice(rows.length);
  return [numbers(rows), ...(hasMore ? pagesOf(model, rest, list, fromEnd) : [])];
}

/** Walks many lists at once. `load(cursors)` gives a `{ items, hasMore, endCursor }` for each. */
async function walk(load) {
  let pages = await load(null);
  const seen = pages.map(({ items }) => [numbers(items)]);
  for (let turn = 0; turn < MOST_PAGES && pages.some(({ hasMore }) => hasMore); turn++) {
    const next = await load(pages.map(({ endCursor }) => endCursor));
    // A list that has ended must stay empty.
    next.forEach(({ items }, i) => (pages[i].hasMore || items.length > 0) && seen[i].push(numbers(items)));
    pages = next;
  }
  return seen;
}

async function contained({ list, filter }, it) {
  it.declare(list);
  const { name } = list;
  const found = await it.parents.find().contain(name, filtering(filter)).orderBy('n').toArray();
  return [
    found.map((row) => [numbers(row[`of${name}`]), row[`${name}Page`]?.hasMore, row[`${name}Count`]]),
    it.model.parents.map((parent) => {
      const all = it.model.matches(parent, list, filter);
      const { rows, hasMore } = it.model.cut(all, list);
      return [numbers(rows), list.isPaged ? hasMore : undefined, list.isCounted ? all.length : undefined];
    }),
  ];
}

eachEngine('drawn top-N questions', (db) => {
  eachKey(db, (property) => {
    const extras = { isPaged: [false, true], isCounted: [false, true] };
    const outer = { descending: fc.boolean(), limit: pick(null, 3) };

    property(
      'a single result is picked first, and then filtered, sorted and selected as a to-one',
      {
        list: lists(ANY, SINGLE),
        asHasOne: pick(false, false, true),
        filter: filters,
        test: filters,
        by: pick('votes', 'label'),
        ...outer,
      },
      async ({ list: drawn, asHasOne, filter, test, by, descending, limit }, it) => {
        const isHasOne = asHasOne && drawn.name === 'Owned';
        const list = isHasOne ? { ...drawn, offset: 0, fromEnd: false } : drawn;
        const alias = isHasOne ? 'Ones' : list.name;
        it.declare(list, it.parents, alias);
        const query = it.parents
          .find()
          .contain(alias, filtering(filter))
          .selectAlso({ shown: `${alias}.${by}` })
          .where(
            Object.fromEntries(
              Object.entries(conditionsOf(test)).map(([key, value]) => [
                key === 'AND' ? key : `${alias}.${key}`,
                value,
              ]),
            ),
          )
          .orderBy({ [`${alias}.${by}`]: descending ? 'DESC' : 'ASC', 'Parents.n': 'ASC' })
          .limit(limit);
        const none = { n: null, votes: null, flag: null, label: null };
        const rows = it.model.parents
          .map((parent) => ({ ...parent, winner: it.model.winners(parent, list, filter)[0] ?? none }))
          .filter(({ winner }) => FILTERS[test][1](winner))
          .map((row) => ({ ...row, shown: row.winner[by] }));
        const expected = it.model.limited(rows, { sort: [{ by: 'shown', descending }, BY_NUMBER], limit });
        return [
          [(await query.toArray()).map((row) => [row.n, row[`of${alias}`]?.n ?? null, row.shown]), await query.count()],
          [expected.map(({ n, winner, shown }) => [n, winner.n, shown]), rows.length],
        ];
      },
    );

    property(
      'withinLimit joins only the winners, at each step of a path',
      {
        list: lists(),
        first: fc.option(lists(['Subs', 'Friends']), { freq: 2 }),
        method: pick('matching', 'notMatching', 'innerJoinWith', 'leftJoinWith'),
        filter: filters,
      },
      async ({ list, first: drawn, method, filter }, it) => {
        // Two steps of one query cannot share an alias, that of their junction included.
        const first =
          drawn && drawn.name !== list.name && !(isLinked(drawn.name) && isLinked(list.name)) ? drawn : null;
        it.declare(list, first ? it.declare(first).getTarget() : it.parents);
        const path = first ? `${first.name}.${list.name}` : list.name;
        const found = await it.parents.find()[method](path, filtering(filter), { withinLimit: true }).toArray();
        const orNone = (rows) => (method === 'leftJoinWith' && rows.length === 0 ? [null] : rows);
        const expected = it.model.parents.flatMap((parent) => {
          const matches = orNone(first ? it.model.winners(parent, first) : [parent]).flatMap((step) =>
            orNone(step ? it.model.winners(step, list).filter(FILTERS[filter][1]) : []),
          );
          if (method === 'notMatching') return matches.length === 0 ? [[parent.n, null]] : [];
          return matches.map((row) => [parent.n, method === 'matching' ? row.n : null]);
        });
        return [inOrder(found.map((row) => [row.n, row._matchingData?.[list.name]?.n])), inOrder(expected)];
      },
    );

    const groups = pick(['owner_id'], ['owner_id'], ['flag'], ['label'], ['owner'], ['parity'], ['flag', 'owner_id']);

    property(
      'partitionBy cuts each group of a root query',
      { list: lists(['Children']), fields: groups },
      async ({ list, fields }, it) => {
        const found = await it
          .root(list, fields.includes('owner'))
          .partitionBy(...fields.map((by) => fieldOf(by, 'Children')))
          .contain({ Ups: { strategy: 'select' } })
          .toArray();
        const rows = it.model.partitioned(it.model.children.filter(FILTERS[list.filter][1]), fields, list);
        return [found.map((row) => [row.n, row.up?.n]), rows.map((row) => [row.n, it.model.related(row, 'Ups')[0]?.n])];
      },
    );

    property(
      "partitionBy cuts each group of each parent's children",
      { list: lists(), field: pick('flag', 'label', 'parity') },
      async ({ list, field }, it) => {
        it.declare(list);
        const found = await it.parents
          .find()
          .contain(list.name, (query) => query.partitionBy(fieldOf(field, list.name)))
          .orderBy('n')
          .toArray();
        return [
          found.map((row) => numbers(row[`of${list.name}`])),
          it.model.parents.map((parent) =>
            numbers(it.model.partitioned(it.model.matches(parent, list), [field], list)),
          ),
        ];
      },
    );

    property(
      'selectAggregates covers the rows that contain would load',
      {
        list: lists(),
        isPlain: pick(false, false, true),
        filter: filters,
        least: pick(0, 0, 1, 2),
        by: pick('total', 'last'),
        ...outer,
      },
      async ({ list: drawn, isPlain, filter, least, by, descending, limit }, it) => {
        const isAll = isPlain && ['Owned', 'Subs', 'Linked'].includes(drawn.name);
        const list = isAll ? { ...drawn, limit: null, offset: 0, filter: 'none' } : drawn;
        const alias = isAll ? `All${list.name}` : it.declare(list).getName();
        const calls = {
          many: ['count', '*'],
          rated: ['count', 'votes'],
          total: ['sum', isLinked(list.name) ? 'weight' : 'votes'],
          mean: ['avg', 'votes'],
          lowest: ['min', 'votes'],
          last: ['max', 'label'],
          cost: ['sum', 'price'],
        };
        const each = (value) =>
          Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, value(call, name)]));
        const fields = each(([fn, field]) => ({ [fn]: field === 'weight' ? 'Links.weight' : field }));
        const query = it.parents
          .find()
          .selectAggregates(alias, fields, filtering(filter))
          .where({ 'many >=': least })
          .orderBy({ [by]: descending ? 'DESC' : 'ASC', n: 'ASC' })
          .limit(limit);
        const rows = it.model.parents
          .map((parent) => ({
            ...parent,
            ...each(([fn, field]) => aggregate(fn, it.model.winners(parent, list, filter), field)),
          }))
          .map((row) => ({ ...row, cost: row.cost?.toFixed(2) ?? null }))
          .filter(({ many }) => many >= least);
        const shown = (row) => [row.n, each((_call, name) => rounded(row[name]))];
        return [
          [(await query.toArray()).map(shown), await query.count()],
          [it.model.limited(rows, { sort: [{ by, descending }, BY_NUMBER], limit }).map(shown), rows.length],
        ];
      },
    );

    property(
      'via gives each row that its path reaches once',
      { list: lists(VIAS, extras), filter: filters },
      contained,
    );

    property(
      'fromEnd counts from the end, and keeps the order',
      { list: lists(DIRECT, { ...extras, fromEnd: [true] }), filter: filters },
      contained,
    );

    property(
      'after and before each walk through all children once',
      { list: lists(ANY, WALKED) },
      async ({ list }, it) => {
        it.declare(list);
        const load = (method) => async (cursors) => {
          const found = await it.parents
            .find()
            .contain(list.name, (query) => query[method](cursors))
            .orderBy('n')
            .toArray();
          return found.map((row) => ({ items: row[`of${list.name}`], ...row[`${list.name}Page`] }));
        };
        const expected = (fromEnd) =>
          it.model.parents.map((parent) => pagesOf(it.model, it.model.matches(parent, list), list, fromEnd));
        return [
          [await walk(load('after')), await walk(load('before'))],
          [expected(false), expected(true)],
        ];
      },
    );

    property(
      'toPage walks a root query both ways, and between two cursors',
      { list: lists(['Children'], { ...WALKED, limit: [7, 12] }), from: fc.nat(8), span: fc.nat(16) },
      async ({ list, from, span }, it) => {
        const sorted = it.model.sorted(it.model.children.filter(FILTERS[list.filter][1]), list.sort);
        const load = (method) => async (cursors) => [await it.root(list)[method](cursors?.[0]).toPage()];
        const all = await it.root(list).limit(null).withTies(false).toPage();
        const [start, end] = [from, from + span].map((at) => Math.min(at, sorted.length - 1));
        const cursorAt = (at) => (at < 0 ? null : all.cursorOf(all.items[at]));
        const between = await it.root(list).after(cursorAt(start)).before(cursorAt(end)).toPage();
        const expected = it.model.cut(sorted.slice(start + 1, end), { ...list, fromEnd: true });
        return [
          [...(await walk(load('after'))), ...(await walk(load('before'))), numbers(between.items), between.hasMore],
          [
            pagesOf(it.model, sorted, list, false),
            pagesOf(it.model, sorted, list, true),
            numbers(expected.rows),
            expected.hasMore,
          ],
        ];
      },
    );

    property(
      'loadFor gives a page for each parent, whose cursors lead on',
      {
        list: lists(),
        places: fc.array(fc.nat(7), { minLength: 3, maxLength: 7 }),
        filter: filters,
        method: pick('after', 'before'),
      },
      async ({ list, places, filter, method }, it) => {
        const association = it.declare(list);
        const all = await it.parents.find().orderBy('n').toArray();
        const parents = places.map((at) => all.at(-at));
        const before = plain(parents);
        const pages = await association.loadFor(parents, filtering(filter));
        const cursors = pages.map(({ items }, i) => (items.length > 0 ? pages[i].cursorOf(items[0]) : null));
        const next = await association.loadFor(parents, (query) =>
          filtering(filter)(query).offset(0).fromEnd(false)[method](cursors),
        );
        const expected = places.map((at) => {
          const sorted = it.model.matches(it.model.parents.at(-at), list, filter);
          const first = it.model.cut(sorted, list);
          const place = sorted.indexOf(first.rows[0]);
          const rest = place < 0 ? sorted : method === 'after' ? sorted.slice(place + 1) : sorted.slice(0, place);
          const second = it.model.cut(rest, { ...list, offset: 0, fromEnd: method === 'before' });
          return [first, second].map(({ rows, hasMore }) => [numbers(rows), hasMore]);
        });
        return [
          [
            pages.map((page, i) => [page, next[i]].map(({ items, hasMore }) => [numbers(items), hasMore])),
            plain(parents),
          ],
          [expected, before],
        ];
      },
    );

    property(
      'a single result, aggregates, withinLimit and cursors work in one query',
      {
        single: lists(['Owned', 'Nephews'], SINGLE),
        summed: lists(['Linked', 'Lenders']),
        absent: lists(['Subs']),
        descending: fc.boolean(),
      },
      async ({ single, summed, absent, descending }, it) => {
        for (const list of [single, summed, absent]) it.declare(list);
        const sort = [
          { by: 'total', descending },
          { by: 'votes', descending: !descending, nulls: 'LAST' },
        ];
        const query = it.parents
          .find()
          .contain(single.name)
          .selectAggregates(summed.name, { total: { sum: 'votes' } })
          .notMatching('Subs', filtering('unrated'), { withinLimit: true })
          .orderBy([['total', descending ? 'DESC' : 'ASC'], ...sortOf(sort.slice(1), single.name)])
          .limit(5);
        const rows = it.model.parents
          .filter((parent) => !it.model.winners(parent, absent).some(FILTERS.unrated[1]))
          .map((parent) => ({
            ...parent,
            votes: it.model.winners(parent, single)[0]?.votes ?? null,
            total: aggregate('sum', it.model.winners(parent, summed), 'votes'),
          }));
        const load = (method) => async (cursors) => [await query.clone()[method](cursors?.[0]).toPage()];
        return [
          [...(await walk(load('after'))), ...(await walk(load('before')))],
          [false, true].map((fromEnd) => pagesOf(it.model, it.model.sorted(rows, sort), { sort, limit: 5 }, fromEnd)),
        ];
      },
    );
  });
});
