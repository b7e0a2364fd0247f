import fc from 'fast-check';
import { PartitionableError } from 'partitionable';
import { expect, test } from 'vitest';
import { eachEngine, plain } from '../support/database.js';
import { on } from './support.js';

// How a write is batched never shows. Each list of writes runs batched, under listeners that do nothing, and with a
// call for each row.

const TABLES = {
  authors: { id: 'id', mark: 'string', mail: 'nocase not null', points: 'integer', $constraints: ['unique (mail)'] },
  tags: { code: 'nocase not null primary key', points: 'integer' },
  articles: {
    id: 'id',
    mark: 'string',
    author_id: 'integer',
    slug: 'nocase',
    title: 'string',
    total: 'integer',
    version: 'integer',
    deleted: 'timestamp',
  },
  folders: {
    code: 'nocase not null primary key',
    parent_code: 'nocase',
    name: 'nocase',
    $constraints: ['unique (name)'],
  },
  comments: {
    id: 'id',
    mark: 'string',
    article_id: 'integer not null',
    author_id: 'integer',
    votes: 'integer',
    deleted: 'timestamp',
    $constraints: ['check (votes < 9)'],
  },
  articles_tags: { id: 'id', article_id: 'integer not null', tag_code: 'nocase not null', weight: 'integer' },
  articles_translations: {
    id: 'integer not null',
    locale: 'varchar(10) not null',
    title: 'string',
    $constraints: ['primary key (id, locale)'],
  },
};

const MISSING = 999_999;
/** Its rows keep SQLite from giving the key of a deleted row to a new one. */
const LAST = 1_000_000;
const IDS = [MISSING - 3, MISSING - 2, MISSING - 1];
const [A, B] = IDS;
const marked = (name, rows) => rows.map((row, i) => ({ id: [...IDS, LAST][i], mark: `${name} ${i}`, ...row }));
const ROWS = {
  Authors: marked('author', [{ mail: 'a' }, { mail: 'b' }, { mail: 'c' }, { mail: 'last' }]),
  Folders: [
    { code: 'a', name: 'a' },
    { code: 'b', name: 'b', parent_code: 'a' },
    { code: 'c', name: 'c' },
  ],
  Tags: [{ code: 'a' }, { code: 'b' }, { code: 'c' }],
  Articles: marked('article', [{ slug: 'a', author_id: A, total: 2 }, { slug: 'b', total: 1 }, { slug: 'c' }, {}]),
  Comments: marked('comment', [{ article_id: A }, { article_id: A }, { article_id: B }, { article_id: LAST }]),
  ArticlesTags: [
    { article_id: A, tag_code: 'a', weight: 1 },
    { article_id: A, tag_code: 'B' },
    { article_id: B, tag_code: 'a' },
  ],
  ArticlesTranslations: [{ id: A, locale: 'de', title: 'eins' }],
};

const some = (fields, requiredKeys = []) => fc.record(fields, { requiredKeys, noNullPrototype: true });
const list = (item, maxLength = 4) => fc.array(item, { maxLength, size: 'max' });
const rarely = (usual, odd, weight = 20) =>
  fc.oneof({ weight, arbitrary: usual }, { weight: 1, arbitrary: fc.constant(odd) });
const anyCase = (letters) => fc.constantFrom(...letters, ...letters.toUpperCase());
const small = fc.nat(2);
const id = rarely(fc.constantFrom(...IDS), MISSING);
const word = anyCase('abcdefghijklmnop');
const code = rarely(anyCase('abc'), 'none');
const _joinData = some({ weight: small });
const comment = some({ id: fc.constantFrom(...IDS), votes: rarely(small, 9, 30), author_id: id });
const tag = fc.oneof(
  { weight: 4, arbitrary: some({ code, _joinData }, ['code']) },
  some({ fresh: word, _joinData }, ['fresh']),
);
const article = some({
  slug: word,
  title: fc.constantFrom('x', 'y'),
  author: fc.oneof(some({ id }, ['id']), some({ mail: word }, ['mail']), fc.constantFrom(null, 'shared')),
  comments: list(comment, 3),
  tags: fc.oneof(list(tag, 3), fc.record({ _ids: list(code, 3) }, { noNullPrototype: true })),
  _translations: some({ de: some({ title: fc.constantFrom('z', null) }), fr: some({ title: word }) }),
});
const associated = ['Authors', 'Comments', 'Tags'];
const step = (kind, fields, weight = 1) => ({ weight, arbitrary: fc.record({ kind: fc.constant(kind), ...fields }) });
const write = fc.oneof(
  step(
    'save',
    {
      inputs: list(fc.tuple(fc.nat(5), article), 5),
      contain: fc.subarray(associated),
      isStale: rarely(fc.constant(false), true, 10),
    },
    6,
  ),
  step('move', { moves: list(fc.tuple(small, small)) }),
  step('delete', { places: fc.shuffledSubarray([0, 1, 2, 3]), isStale: rarely(fc.constant(false), true, 4) }),
  step('link', { place: small, tags: list(tag), isLoaded: fc.boolean() }),
  step('unlink', { place: small, codes: list(anyCase('abc')), isLoaded: fc.boolean() }),
  step(
    'folders',
    {
      rows: fc.uniqueArray(
        some({ code: anyCase('abcdef'), parent_code: anyCase('abcde'), name: anyCase('abcdefgh') }, ['code']),
        { selector: ({ code }) => code.toLowerCase(), maxLength: 4 },
      ),
    },
    3,
  ),
  step('prune', { codes: fc.shuffledSubarray([...'abc']) }),
  step('insert', { rows: list(some({ mail: word, points: small }, ['mail']), 5) }),
  step('upsert', { rows: list(some({ mail: anyCase('abde'), points: small }, ['mail']), 6) }, 2),
);
const scenario = fc.record({
  writes: fc.array(write, { minLength: 1, maxLength: 3 }),
  behaviors: fc.constantFrom([], ['Translate', 'CounterCache'], ['SoftDelete', 'OptimisticLock', 'CounterCache']),
  readBack: fc.boolean(),
  checkRules: fc.boolean(),
  replaces: fc.boolean(),
});

const SETTINGS = {
  Articles: { Translate: { fields: ['title'], defaultLocale: 'en' }, SoftDelete: {}, OptimisticLock: {} },
  Comments: { CounterCache: { Articles: 'total' }, SoftDelete: {} },
};

function addBehaviors(table, names) {
  for (const [name, config] of Object.entries(SETTINGS[table.getAlias()]))
    if (names.includes(name)) table.addBehavior(name, config);
}

const tablesWith = (behaviors) => ({
  Folders(table) {
    table.hasMany('Children', { className: 'Folders', foreignKey: 'parent_code' });
    const rules = table.rulesChecker();
    rules
      .add(rules.isUnique('name'))
      .add(rules.existsIn('parent_code', table))
      .addDelete(rules.isNotLinkedTo('Children'));
  },
  Articles(table) {
    table.belongsTo('Authors');
    table.hasMany('Comments', { sort: 'mark', dependent: true });
    table.belongsToMany('Tags', {
      targetForeignKey: 'tag_code',
      sort: ['Tags.code', 'ArticlesTags.id'],
      dependent: true,
    });
    addBehaviors(table, behaviors);
    const rules = table.rulesChecker();
    rules.add(rules.isUnique('slug')).add(rules.existsIn('author_id', 'Authors'));
  },
  Comments(table) {
    table.belongsTo('Articles');
    table.belongsTo('Authors');
    addBehaviors(table, behaviors);
    table.rulesChecker().add(table.rulesChecker().existsIn('author_id', 'Authors'));
  },
  Authors: (table) => table.rulesChecker().add(table.rulesChecker().isUnique('mail')),
});

/** Gives each kind of write's items, and the call that writes some of them. */
function writesOf(orm, { checkRules, readBack }) {
  const [articles, authors, tags, folders] = ['Articles', 'Authors', 'Tags', 'Folders'].map((alias) => orm.get(alias));
  const options = { checkRules, readBack };
  let marks = 0;
  const mark = (row) => Object.assign(row, { mark: row.mark ?? `new ${String(marks++).padStart(3, '0')}` });
  const load = (contain = []) =>
    articles.find().contain(contain).where({ 'Articles.id !=': LAST }).orderBy('Articles.mark').toArray();
  const tagFrom = ({ fresh, ...input }) =>
    fresh ? Object.assign(tags.newEmptyEntity(), { code: fresh }, input) : input;
  const sourceAt = async (place, isLoaded) => (await load(isLoaded ? ['Tags'] : []))[place] ?? articles.get(LAST);
  const save = (part) => articles.saveManyOrFail(part, options);
  return {
    async save({ inputs, contain, isStale }) {
      const loaded = await load(contain);
      if (isStale && loaded[0]) await articles.deleteAll({ id: loaded[0].id });
      const shared = authors.newEntity(mark({ mail: `shared ${marks}` }));
      const items = inputs.map(([place, given]) => {
        const data = structuredClone(given);
        if (data.author === 'shared') data.author = shared;
        if (Array.isArray(data.tags)) data.tags = data.tags.map(tagFrom);
        const entity = articles.patchEntity(loaded[place] ?? articles.newEmptyEntity(), data, { associated });
        for (const one of [entity, entity.author, ...(entity.comments ?? [])]) if (one?.isNew()) mark(one);
        return entity;
      });
      return { items: [...new Set(items)], call: save };
    },
    async move({ moves }) {
      const items = await load(['Comments']);
      for (const [from, to] of moves)
        if (items[to] && items[from]?.comments.length) items[to].comments.push(items[from].comments.pop());
      // Saved apart, the article that a comment leaves would delete it.
      return { items, call: save, isOneCall: true };
    },
    async delete({ places, isStale }) {
      const loaded = await load();
      if (isStale && loaded[1]) await articles.deleteAll({ id: loaded[1].id });
      return {
        items: places.flatMap((place) => loaded[place] ?? []),
        call: (part) => articles.deleteManyOrFail(part, options),
      };
    },
    async link({ place, tags: inputs, isLoaded }) {
      const source = await sourceAt(place, isLoaded);
      const { tags: items } = articles.newEntity({ tags: inputs.map(tagFrom) }, { associated: 'Tags' });
      // Two links to one tag are one call's to make.
      const isOneCall = new Set(items.map(({ code }) => code.toLowerCase())).size < items.length;
      return { items, source, call: (part) => articles.Tags.link(source, part, options), isOneCall };
    },
    async unlink({ place, codes, isLoaded }) {
      const source = await sourceAt(place, isLoaded);
      const items = await Promise.all(codes.map((one) => tags.get(one)));
      return { items, source, call: (part) => articles.Tags.unlink(source, part, options) };
    },
    async folders({ rows }) {
      const items = [];
      for (const { code, ...fields } of rows) {
        const found = await folders.find().where({ code }).first();
        items.push(Object.assign(found ?? Object.assign(folders.newEmptyEntity(), { code }), fields));
      }
      return { items, call: (part) => folders.saveManyOrFail(part, options) };
    },
    async prune({ codes }) {
      const found = await Promise.all(codes.map((code) => folders.find().where({ code }).first()));
      return { items: found.filter(Boolean), call: (part) => folders.deleteManyOrFail(part, options) };
    },
    insert: ({ rows }) => ({ items: structuredClone(rows).map(mark), call: (part) => authors.insertAll(part) }),
    upsert: ({ rows }) => ({
      items: structuredClone(rows).map(mark),
      call: (part) => authors.upsertAll(part, { uniqueBy: 'mail' }),
    }),
  };
}

/** Generated keys differ from run to run, so each is replaced by the mark of its row. */
function withMarks(value, marks, table) {
  if (Array.isArray(value)) return value.map((item) => withMarks(item, marks, table));
  if (typeof value !== 'object' || value === null) return value;
  if (value.deleted) value = { ...value, deleted: true };
  const owners = { id: table, article_id: 'articles', author_id: 'authors' };
  const holders = { author: 'authors', comments: 'comments', tags: 'tags', _joinData: 'links' };
  const entries = Object.entries(value).map(([name, item]) => [
    name,
    name in owners ? (marks[owners[name]]?.get(item) ?? (item && 'no row')) : withMarks(item, marks, holders[name]),
  ]);
  return Object.fromEntries(entries.sort(([a], [b]) => a.localeCompare(b)));
}

/** An entity's fields and state, at every depth. */
function described(value, siblings = []) {
  if (Array.isArray(value)) return value.map((item) => described(item, value));
  if (typeof value?.isNew !== 'function') return value;
  const fields = Object.fromEntries(Object.entries(value).map(([name, item]) => [name, described(item)]));
  // Two entities of one tag share a link, and then hold either one entity of it or two.
  const isShared = siblings.some((other) => other !== value && other?.code === value.code);
  if (value._joinData && (isShared || value._joinData.weight === null)) delete fields._joinData.weight;
  // readBack gives a counter as it was when the parent's own row was written.
  delete fields.total;
  return { ...fields, state: [value.isNew(), value.getDirty().sort(), value.getErrors()] };
}

eachEngine('the way that writes are batched', (db) => {
  const orms = new Map();
  async function ormFor(behaviors, isHeard) {
    const key = `${behaviors} ${isHeard}`;
    if (orms.has(key)) return orms.get(key);
    const orm = await db.connect(tablesWith(behaviors));
    for (const alias of isHeard ? Object.keys(ROWS) : [])
      for (const event of ['beforeSave', 'afterSave', 'beforeDelete', 'afterDelete'])
        on(orm.get(alias), event, () => {});
    return orms.set(key, orm).get(key);
  }

  async function outcome(drawn, way) {
    const orm = await ormFor(drawn.behaviors, way === 'heard');
    orm.get('Articles').Comments.setSaveStrategy(drawn.replaces ? 'replace' : 'append');
    await orm.transactional(async () => {
      for (const [alias, rows] of Object.entries(ROWS)) {
        await orm.get(alias).deleteAll({}, { all: true, hard: true });
        await orm.get(alias).insertAll(rows);
      }
    });
    const writes = writesOf(orm, drawn);
    const results = [];
    for (const one of drawn.writes) {
      const { items, source, call, isOneCall } = await writes[one.kind](one);
      let at;
      const rowByRow = async () => {
        for (at = 0; at < items.length; at++) await call([items[at]]);
      };
      const failure = await (way === 'rowByRow' && !isOneCall ? orm.transactional(rowByRow) : call(items)).then(
        () => null,
        (error) => {
          if (!(error instanceof PartitionableError)) throw error;
          return [error.name, one.kind === 'link' ? null : (at ?? Number(/at index (\d+)/.exec(error.message)?.[1]))];
        },
      );
      const stored = {};
      for (const name of Object.keys(TABLES)) stored[name] = plain(await orm.db.selectFrom(name).selectAll().execute());
      const marks = Object.fromEntries(
        Object.entries(stored).map(([name, rows]) => [name, new Map(rows.map((row) => [row.id, row.mark]))]),
      );
      const rows = Object.entries(stored).map(([name, all]) =>
        withMarks(all, marks, name === 'articles_translations' ? 'articles' : name)
          .map((row) => JSON.stringify(row))
          .sort(),
      );
      results.push({ failure, rows, entities: withMarks(described([source, ...items]), marks, 'articles') });
    }
    return results;
  }

  test('never shows in the database, the entities or the errors', async () => {
    await db.create(TABLES);
    const seen = new Set();
    await fc.assert(
      fc.asyncProperty(scenario, async (drawn) => {
        const batched = await outcome(drawn, 'batched');
        expect(await outcome(drawn, 'heard')).toEqual(batched);
        expect(await outcome(drawn, 'rowByRow')).toEqual(batched);
        for (const { failure } of batched) seen.add(failure?.[0] ?? 'written');
      }),
      {
        numRuns: Number(process.env.PROPERTY_RUNS ?? (db.engine === 'sqlite' ? 40 : 20)),
        seed: Number(process.env.PROPERTY_SEED ?? 1),
        endOnFailure: !process.env.PROPERTY_SHRINK,
      },
    );
    expect([...seen].sort()).toEqual(['ConstraintError', 'PersistenceFailedError', 'RecordNotFoundError', 'written']);
  });
});
