import { AsyncLocalStorage } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { sql } from 'kysely';
import { QueryError } from 'partitionable';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine, eachStrategy, plain } from '../support/database.js';

const tenant = new AsyncLocalStorage();
const as = (id, work) => tenant.run(id, work);
const ofTenant = () => ({ tenant_id: tenant.getStore() });

const columns = {
  authors: { name: 'string' },
  articles: { author_id: 'integer', title: 'string' },
  comments: { article_id: 'integer', author_id: 'integer', votes: 'integer', $indexes: ['article_id, votes'] },
  tags: { name: 'string' },
  articles_tags: { article_id: 'integer', tag_id: 'integer', weight: 'integer', $indexes: ['article_id, weight'] },
};

/** Every third row is of tenant 2, and rows refer to those of either tenant. */
const rowsOf = (count, values) =>
  Array.from({ length: count }, (_, i) => ({ id: i + 1, tenant_id: i % 3 === 1 ? 2 : 1, ...values(i) }));
const rows = {
  authors: rowsOf(4, (i) => ({ name: `author ${i}` })),
  articles: rowsOf(7, (i) => ({ author_id: ((i * 3) % 4) + 1, title: `article ${i}` })),
  comments: rowsOf(26, (i) => ({ article_id: (i % 5) + 1, author_id: (i % 4) + 1, votes: (i * 7) % 11 })),
  tags: rowsOf(5, (i) => ({ name: `tag ${i}` })),
  articles_tags: rowsOf(17, (i) => ({ article_id: (i % 4) + 1, tag_id: (i % 5) + 1, weight: (i * 5) % 7 })),
};

const associations = {
  Authors(table) {
    table.hasMany('Articles', { foreignKey: 'author_id', sort: 'id' });
    table.partitionableHasMany('News', { via: 'Articles.Comments', limit: 3, sort: { votes: 'DESC' } });
    table.hasMany('Picks', { via: 'Articles.TopComments', sort: 'id' });
  },
  Articles(table) {
    const comments = { className: 'Comments', foreignKey: 'article_id', sort: { votes: 'DESC' } };
    const tags = { className: 'Tags', through: 'ArticlesTags', foreignKey: 'article_id', targetForeignKey: 'tag_id' };
    table.belongsTo('Authors');
    table.hasMany('Comments', { ...comments, sort: 'id' });
    table.partitionableHasMany('TopComments', { ...comments, limit: 2, countProperty: 'total' });
    table.partitionableHasMany('BestComments', { ...comments, limit: 1 });
    table.belongsToMany('Tags', { ...tags, sort: 'ArticlesTags.id' });
    table.partitionableBelongsToMany('TopTags', { ...tags, limit: 2, sort: { 'ArticlesTags.weight': 'DESC' } });
  },
  Comments(table) {
    table.belongsTo('Articles');
    table.belongsTo('Authors');
  },
  Tags() {},
  ArticlesTags() {},
};

const tablesWith = (more) =>
  Object.fromEntries(
    Object.entries(associations).map(([alias, declare]) => [
      alias,
      (table) => {
        more(table, alias);
        declare(table);
      },
    ]),
  );
const scoped = tablesWith((table) => table.addScope('tenant', ofTenant));
/** The same classes with no scope, on tables that hold the rows of tenant 1 alone. */
const copies = tablesWith((table, alias) => table.setTable(`own_${alias.replace(/\B[A-Z]/, '_$&').toLowerCase()}`));

const from = (orm, alias) => orm.get(alias).find().orderBy(`${alias}.id`);
const articles = (orm) => from(orm, 'Articles');
const within = { withinLimit: true };
const ids = (found) => found.map(({ id }) => id);

const loads = {
  'a list': (orm) => articles(orm).contain('Comments.Authors'),
  'a limited list': (orm) => articles(orm).limit(4).contain(['TopComments', 'BestComments']),
  'a many-to-many': (orm) => articles(orm).contain(['Tags', 'TopTags']),
  'a via': (orm) => from(orm, 'Authors').contain(['News', 'Picks']),
  'an offset': (orm) => articles(orm).contain('TopComments', (query) => query.offset(1).fromEnd()),
};

const reads = {
  'a find with a limit': (orm) => articles(orm).limit(2).offset(1),
  'a find with OR': (orm) => articles(orm).where(sql`id = 1 or id = 2`),
  'a joined to-one': (orm) => articles(orm).contain('Authors'),
  'an inner to-one': (orm) => articles(orm).contain('Authors', { joinType: 'INNER' }),
  'a selected to-one': (orm) => articles(orm).contain('Authors', { strategy: 'select' }),
  'two tables of one alias': (orm) => from(orm, 'Comments').contain(['Authors', 'Articles.Authors']),
  matching: (orm) => articles(orm).matching('Comments.Authors').orderBy('Comments.id'),
  'matching of a many-to-many': (orm) => articles(orm).matching('Tags').orderBy('ArticlesTags.id'),
  'matching of a via': (orm) => from(orm, 'Authors').matching('News').orderBy('News.id'),
  'matching within a limit': (orm) =>
    articles(orm).matching('TopComments', undefined, within).orderBy('TopComments.id'),
  'matching within a limit of links': (orm) =>
    articles(orm).matching('TopTags', undefined, within).orderBy('ArticlesTags.id'),
  notMatching: (orm) => articles(orm).notMatching('Comments', (query) => query.where({ votes: 5 })),
  'notMatching of a many-to-many': (orm) => articles(orm).notMatching('Tags', (query) => query.where({ 'Tags.id': 2 })),
  leftJoinWith: (orm) =>
    articles(orm)
      .leftJoinWith('Comments')
      .select(['Articles.id', { n: (eb) => eb.fn.count('Comments.id') }])
      .groupBy('Articles.id'),
  'a named single result': (orm) => articles(orm).contain('BestComments').where({ 'BestComments.votes <': 10 }),
  aggregates: (orm) =>
    articles(orm)
      .selectAggregates('Comments', { n: { count: '*' } })
      .selectAggregates('TopComments', { votes: { sum: 'votes' } })
      .selectAggregates('Tags', { tags: { count: '*' } }),
  'aggregates along a path': (orm) => from(orm, 'Authors').selectAggregates('Articles.Comments', { n: { count: '*' } }),
  partitionBy: (orm) => orm.get('Comments').find().partitionBy('article_id').orderBy({ votes: 'DESC' }).limit(1),
  'a subquery': (orm) => articles(orm).where({ 'author_id IN': orm.get('Authors').find().select('id') }),
  'a common table expression': (orm) =>
    articles(orm).with('known', orm.get('Authors').find().select('id')).innerJoin('known', 'known.id', 'author_id'),
  'a join to a query': (orm) =>
    articles(orm).innerJoin({ Known: orm.get('Authors').find().select('id') }, 'Known.id', 'author_id'),
  'the find of an association': (orm) => orm.get('Articles').TopTags.find().orderBy('ArticlesTags.id'),
};

const calls = {
  count: (orm) => articles(orm).count(),
  exists: (orm) => orm.get('Articles').exists({ id: 2 }),
  get: (orm) =>
    orm
      .get('Articles')
      .get(2)
      .catch(({ name }) => name),
  list: async (orm) => [...(await articles(orm).find('list').toArray())],
  paginate: (orm) => articles(orm).paginate({ limit: 2, page: 2 }),
  stream: (orm) => Readable.from(articles(orm).contain('Comments').stream({ batchSize: 2 })).toArray(),
  loadInto: (orm) => orm.get('Articles').loadInto({ id: 1, author_id: 2 }, ['Authors', 'TopComments', 'Tags']),
  loadFor: async (orm) =>
    (await orm.get('Articles').TopComments.loadFor([{ id: 1 }, { id: 3 }])).map(({ items }) => items),
  Kysely: (orm) =>
    sql`select count(*) as n from ${orm.get('Tags').find()} as found`.execute(orm.db).then(({ rows }) => rows),
};
for (const [name, read] of Object.entries(reads)) calls[name] = (orm) => read(orm).toArray();

eachEngine('scopes in reads', (db) => {
  beforeAll(async () => {
    for (const [name, own] of Object.entries(columns)) {
      const table = { id: 'integer primary key', tenant_id: 'integer', ...own };
      await db.create({ [name]: table, [`own_${name}`]: table });
      await db.insert({ [name]: rows[name], [`own_${name}`]: rows[name].filter(({ tenant_id }) => tenant_id === 1) });
    }
  });

  /** The calls give what they would if other tenants had no rows, and something else where the scope is lifted. */
  async function expectOnlyOwnRows(open, all) {
    const [orm, alone] = [await open(scoped), await open(copies)];
    for (const [name, call] of Object.entries(all)) {
      const expected = plain(await call(alone));
      expect(plain(await orm.withoutScope('tenant', () => call(orm))), name).not.toEqual(expected);
      await as(2, () => call(orm));
      expect(plain(await as(1, () => call(orm))), name).toEqual(expected);
    }
  }

  test('hold in every position of every call', () => expectOnlyOwnRows((tables) => db.connect(tables), calls));

  eachStrategy(db, (open) => {
    const all = Object.entries(loads).map(([name, read]) => [name, (orm) => read(orm).toArray()]);
    test('hold before the limit', () => expectOnlyOwnRows(open, Object.fromEntries(all)));
  });

  test('make the same SQL for every tenant, with the value bound', async () => {
    const orm = await db.connect(scoped);
    const [one, other] = [1, 77].map((id) => as(id, () => articles(orm).contain('Authors').sql()));
    expect(one).toBe(other);
    expect(one).toMatch(/ on .*tenant_id.* where .*tenant_id/);
  });

  test('keep tenants apart whose calls take turns in one transaction', async () => {
    const orm = await db.connect(scoped);
    const read = async (id) =>
      ids(
        await as(id, () =>
          articles(orm)
            .contain('Comments', async () => {})
            .toArray(),
        ),
      );
    const found = await orm.transactional(() => Promise.all([1, 2, 1, 2].map(read)));
    expect(found.slice(0, 2)).toEqual([
      [1, 3, 4, 6, 7],
      [2, 5],
    ]);
    expect(found.slice(2)).toEqual(found.slice(0, 2));
  });

  test('are those of the call that runs a query, wherever it was built', async () => {
    const orm = await db.connect(scoped);
    const known = () => ({ 'author_id IN': orm.get('Authors').find().select('id') });
    const query = await orm.withoutScope('tenant', () => articles(orm).where(known()));
    expect(ids(await as(1, () => query.toArray()))).toEqual([1, 3, 6, 7]);
    expect(await orm.withoutScope('tenant', () => query.count())).toBe(7);
    await expect(query.count()).rejects.toThrow(/the scope 'tenant' gave undefined/);
  });

  test('are read anew for a subquery in an expression that is kept', async () => {
    const orm = await db.connect(scoped);
    const kept = await orm.withoutScope('tenant', () => sql`${orm.get('Authors').find().select('id')}`);
    const query = articles(orm).withoutScope('tenant').where({ 'author_id IN': kept });
    const raw = sql`select id from ${kept} as known`;
    expect(ids(await as(1, () => query.toArray()))).toEqual([1, 2, 3, 5, 6, 7]);
    expect(ids(await as(2, () => query.toArray()))).toEqual([4]);
    expect(ids((await as(2, () => raw.execute(orm.db))).rows)).toEqual([2]);
  });

  test('cannot be stood in for by a selected field, a replaced column or a joined table', async () => {
    const orm = await db.connect(scoped);
    const queries = [
      articles(orm).select(['id', { tenant_id: 2 }]),
      articles(orm).replaceColumn('tenant_id', sql`2`),
      articles(orm).leftJoin('authors as Other', { 'Other.id': 2 }),
    ];
    for (const query of queries) expect(ids(await as(2, () => query.toArray()))).toEqual([2, 5]);

    orm.get('Articles').addScope('odd', () => ({ name: 'author 1' }));
    const refusal = as(2, () => articles(orm).contain('Authors').toArray());
    await expect(refusal).rejects.toThrow(/^Articles: unknown column in a scope: 'name'/);
  });

  test.each([
    ['a key', () => ({ 'Comments.votes >': 5 })],
    ['a reference', () => (eb) => eb('Comments.votes', '>', 5)],
    ['raw SQL', () => sql`${sql.id('Comments')}.votes > 5`],
  ])("follow their table under another alias, where %s names the table's own", async (_, conditions) => {
    const orm = await db.connect(tablesWith(() => {}));
    orm.get('Comments').addScope('liked', conditions);
    const found = await from(orm, 'Comments').where({ 'Comments.id': 2 }).matching('Articles.TopComments').toArray();
    expect(found.map((row) => row._matchingData.TopComments.id).sort((a, b) => a - b)).toEqual([2, 7]);
  });

  test('withoutScope() lifts a scope from one query and its own table', async () => {
    const orm = await db.connect(scoped);
    const lift = (query) => query.withoutScope('tenant');
    const [first, second] = await as(1, () => lift(articles(orm)).limit(2).contain('Comments').toArray());
    expect([first.id, second.id, ids(second.comments)]).toEqual([1, 2, [7, 12, 22]]);
    const article = await as(1, () => articles(orm).contain('Comments', lift).first());
    expect(ids(article.comments)).toEqual([1, 6, 11, 16, 21, 26]);
    expect(await articles(orm).withoutScope(['tenant']).count()).toBe(7);
  });

  test('withoutScope() also holds for the rows that a limit or a via picks', async () => {
    const orm = await db.connect(scoped);
    const lift = (query) => query.withoutScope('tenant').where({ tenant_id: 2 });
    const counts = await as(1, async () => [
      await articles(orm).matching('TopComments', lift, within).count(),
      await from(orm, 'Authors').matching('Picks', lift).count(),
      (await from(orm, 'Authors').contain('Picks', lift).toArray()).flatMap(({ picks }) => picks).length,
    ]);
    expect(counts).toEqual([1, 1, 1]);
  });

  test('withoutScope() refuses a name that the table does not have', async () => {
    const query = articles(await db.connect(scoped));
    expect(() => query.withoutScope('tennant')).toThrow("Articles: unknown scope 'tennant'. Use one of: tenant.");
    expect(() => query.withoutScope(undefined)).toThrow(QueryError);
  });

  test('leave cursors as they were before the scope was added', async () => {
    const [before, after] = [await db.connect(tablesWith(() => {})), await db.connect(scoped)];
    const { endCursor } = await articles(before).limit(3).toPage();
    expect(ids((await as(1, () => articles(after).limit(2).after(endCursor).toPage())).items)).toEqual([4, 6]);
  });
});
