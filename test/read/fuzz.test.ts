// Whatever a request puts into conditions, sorts, fields, paths or cursors, a find gives rows or a QueryError.

import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { QueryError } from 'partitionable';
import { beforeAll, expect, test } from 'vitest';
import { blogWith, createBlog } from '../support/blog.js';
import { eachEngine } from '../support/database.js';

const SEED = Number(process.env.PROPERTY_SEED ?? 20_250_602);
const RUNS = Number(process.env.PROPERTY_RUNS ?? (process.env.TEST_MATRIX ? 400 : 200));

const pick = (words) => fc.constantFrom(...words);
const NOISE = [
  '',
  ' ',
  '.',
  '*',
  ',',
  '(',
  '"',
  '`',
  "'",
  '\\',
  '\0',
  '\n',
  '%',
  '\ud800',
  'İ',
  '__proto__',
  'constructor',
  '0',
];
const COLUMNS = ['id', 'title', 'published', 'author_id', 'Articles.id', 'Authors.name', 'Articles.Authors.id'];
const OPERATORS = ['', '', '>', '!=', 'IN', 'not in', 'IS', 'IS NOT', 'LIKE', 'NOT ILIKE', 'BETWEEN'];
const DIRECTIONS = ['', 'ASC', 'desc', 'DESC NULLS LAST', 'nulls first'];
const PATHS = [
  'Authors',
  'Tags',
  'TopTags',
  'Comments',
  'TopComments.Likes',
  'Comments.Articles.Authors',
  'Authors.Profiles',
];
const OPTIONS = ['fields', 'conditions', 'sort', 'finder', 'strategy', 'joinType', 'queryBuilder'];

/** Mostly a right name with a right ending, so that a draw gets past the first check. */
function phrases(names, endings = ['']) {
  const right = fc.tuple(pick(names), pick(endings)).map((parts) => parts.join(' ').trim());
  const wrong = fc.array(
    fc.oneof(pick([...names, ...endings, ...NOISE]), fc.string({ unit: 'binary', maxLength: 3 })),
    { maxLength: 4 },
  );
  return fc.oneof(
    { arbitrary: right, weight: 4 },
    wrong.map((parts) => parts.join('')),
  );
}

const scalars = fc.oneof(
  { arbitrary: pick([0, 1, 2, '1', 'first', null, true]), weight: 4 },
  pick([
    ...NOISE,
    2 ** 31,
    2 ** 53,
    2n ** 63n,
    '9223372036854775808',
    -0,
    1.5,
    NaN,
    Symbol('odd'),
    new Date(NaN),
    new Uint8Array(1),
  ]),
  fc.anything({
    maxDepth: 1,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withSparseArray: true,
    withNullPrototype: true,
  }),
);
const values = fc.oneof(scalars, scalars, fc.array(scalars, { maxLength: 3 }));

/** Lists and objects of anything, around leaves that are nearly right. */
function nested(leaves, keys) {
  return fc.letrec((tie) => ({
    any: fc.oneof(
      { maxDepth: 3 },
      { arbitrary: leaves, weight: 6 },
      { arbitrary: fc.array(tie('any'), { maxLength: 3 }), weight: 2 },
      { arbitrary: fc.dictionary(keys, tie('any'), { maxKeys: 2 }), weight: 2 },
      scalars,
    ),
  })).any;
}

const conditions = nested(
  fc.dictionary(phrases(COLUMNS, OPERATORS), values, { maxKeys: 2 }),
  phrases(['AND', 'OR', 'NOT', 'or']),
);
const sorts = nested(
  fc.oneof(
    phrases(COLUMNS, DIRECTIONS),
    fc.dictionary(phrases(COLUMNS), phrases(DIRECTIONS), { maxKeys: 2 }),
    fc.tuple(phrases(COLUMNS), phrases(DIRECTIONS)),
  ),
  phrases(COLUMNS),
);
const fields = nested(phrases([...COLUMNS, '*', 'Authors.*']), phrases(['a', 'b', ...COLUMNS]));
const paths = nested(phrases(PATHS), phrases([...PATHS, ...PATHS, ...OPTIONS]));

const stored = fc.oneof(
  { arbitrary: pick([1, 2, 9]), weight: 8 },
  pick([
    ...NOISE,
    null,
    1.5,
    2 ** 40,
    1e300,
    '2024-01-01',
    'NaN',
    { i: '9'.repeat(20) },
    { i: '1' },
    { f: 'NaN' },
    { b: '' },
  ]),
  fc.jsonValue({ maxDepth: 1 }),
);

/** A cursor with a right checksum, which anyone can make. The sort's first column is descending. */
function forgedCursor(table, association, columns, content) {
  const alias = association ?? table[0].toUpperCase() + table.slice(1);
  const sort = columns.map((name, i) => [[alias, name], i === 0, null]);
  const payload = Buffer.from(JSON.stringify(content));
  const checksum = createHash('sha256')
    .update(JSON.stringify([table, association, sort]))
    .update(payload)
    .digest();
  return `1${Buffer.concat([checksum.subarray(0, 12), payload]).toString('base64url')}`;
}

/** Forged cursors, and damaged ones. */
function cursorsOf(association, columns) {
  const forge = (content) => forgedCursor('articles', association, columns, content);
  // The second column is text, for which SQL Server takes no number.
  const position = fc.tuple(stored, fc.oneof(stored, pick(['a', 'b'])), stored);
  const contents = fc.tuple(association ? fc.tuple(stored) : fc.constant([]), position);
  const forged = fc.oneof({ arbitrary: contents, weight: 8 }, fc.jsonValue()).map(forge);
  const damaged = fc
    .tuple(forged, fc.nat(40), fc.nat(2), pick(NOISE))
    .map(([text, at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut));
  return fc.oneof({ arbitrary: forged, weight: 6 }, damaged, fc.array(forged, { minLength: 1, maxLength: 3 }), values);
}

const CALLS = {
  conditions: [conditions, (query, input) => query.where(input)],
  sorts: [sorts, (query, input) => query.orderBy(input).limit(2)],
  fields: [fields, (query, input) => query.clearContain().leftJoinWith('Authors').select(input)],
  'contained paths': [paths, (query, input) => query.contain(input)],
  'joined paths': [fc.oneof(phrases(PATHS), paths), (query, input) => query.matching(input)],
  'root cursors': [
    cursorsOf(null, ['author_id', 'title', 'id']),
    (query, input) => query.orderBy({ author_id: 'DESC', title: 'ASC' }).limit(2).before(input),
  ],
  "children's cursors": [
    cursorsOf('Paged', ['votes', 'body', 'id']),
    (query, input) => query.contain('Paged', (paged) => paged.after(input)),
  ],
};

/** Texts of a million characters. A parser whose time grew with the square of that would not end within the test's. */
const LONG = [
  'a',
  ' ',
  '.',
  'id ',
  'Articles.',
  'Authors.',
  'Comments.Articles.',
  ' desc',
  ' nulls ',
  ' not',
  '<',
  '(',
  '1',
].flatMap((unit) => {
  const text = unit.repeat(1e6 / unit.length);
  return [text, `id${text}x`, `${text}id`];
});

eachEngine('drawn input', (db) => {
  beforeAll(() => createBlog(db));

  async function open() {
    const paged = { className: 'Comments', limit: 2, sort: { votes: 'DESC', body: 'ASC' }, pageInfoProperty: 'page' };
    const articles = (
      await db.connect(blogWith('Articles', (table) => table.partitionableHasMany('Paged', paged)))
    ).get('Articles');
    const strays = new Map();
    async function attempt(change, input) {
      try {
        return (await change(articles.find().contain('Authors'), input).toArray()).length >= 0;
      } catch (error) {
        if (!(error instanceof QueryError) || error.message.length > 2000)
          strays.set(String(error).slice(0, 100), inspect(input, { depth: 6, breakLength: Infinity }).slice(0, 300));
        return false;
      }
    }
    return { attempt, strays };
  }

  test.each(Object.keys(CALLS))('as %s gives rows or a QueryError', async (name) => {
    const { attempt, strays } = await open();
    const [inputs, change] = CALLS[name];
    let taken = 0;
    for (const input of fc.sample(inputs, { seed: SEED, numRuns: RUNS, unbiased: true }))
      taken += await attempt(change, input);
    expect([...strays]).toEqual([]);
    expect(taken).toBeGreaterThan(RUNS / 10);
    expect(taken).toBeLessThan(RUNS * 0.9);
  });

  test('as a cursor with a value of another type than its column gives rows or a QueryError', async () => {
    const types = ['integer', 'float', 'decimal', 'boolean', 'string', 'uuid', 'bytes', 'timestamp', 'date', 'time'];
    await db.create({ samples: { id: 'id', ...Object.fromEntries(types.map((type) => [`a_${type}`, type])) } });
    const samples = (await db.connect()).get('Samples');
    const strays = [];
    for (const name of types.map((type) => `a_${type}`)) {
      const after = (value) =>
        samples
          .find()
          .orderBy({ [name]: 'DESC', id: 'ASC' })
          .after(forgedCursor('samples', null, [name, 'id'], [[], [value, 1]]))
          .toArray();
      expect(await after(null)).toEqual([]);
      for (const value of [1, 1.5, 20240101, true, '1', 'x', 'true', { i: '1' }, { f: 'NaN' }, { b: 'MQ==' }])
        await after(value).catch((error) => error instanceof QueryError || strays.push([name, value, error.message]));
    }
    expect(strays).toEqual([]);
  });

  test.runIf(db.engine === 'sqlite').each(Object.keys(CALLS))('as %s may be long, deep or circular', async (name) => {
    const { attempt, strays } = await open();
    const change = CALLS[name][1];
    for (const text of LONG) for (const input of [text, { [text]: 'ASC' }, { id: text }]) await attempt(change, input);
    const [list, object] = [[], {}];
    list.push(list);
    object.AND = object.Comments = object.Articles = object;
    const deep = (wrap) => Array(100_000).fill().reduce(wrap, {});
    for (const input of [list, object, deep((inner) => [inner]), deep((inner) => ({ NOT: inner }))])
      expect(await attempt(change, input)).toBe(false);
    expect([...strays]).toEqual([]);
  });
});
