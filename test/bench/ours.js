import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { camelCase } from './check.js';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const TENANT = { tenant_id: 1 };

export async function open(engine, url, settings) {
  const { build = CHECKOUT, max, schemaCache, hasFewPages, hasRules, hasScopes, isOnKysely, ...options } = settings;
  const { connect } = await import(pathToFileURL(join(build, 'dist/index.js')));
  const kysely = isOnKysely && (await (await import('./plain-kysely.js')).kyselyOn(engine, url));
  const orm = await connect(kysely || url, {
    ...(max && { pool: { max } }),
    ...(schemaCache && { schemaCache }),
    ...options,
  });
  const [authors, articles, comments] = ['Authors', 'Articles', 'Comments'].map((alias) => orm.get(alias));
  const tables = { authors, articles };
  const [ARTICLE_ID, AUTHOR_ID] = ['article_id', 'author_id'].map((name) => (options.naming ? camelCase(name) : name));

  if (hasScopes) for (const table of [authors, articles, comments]) table.addScope('tenant', () => ({ ...TENANT }));

  // Each is declared by the first cell that needs it.
  const topComments = { className: 'Comments', limit: 3, sort: { votes: 'DESC', id: 'ASC' } };
  const declarations = {
    Authors: [articles, 'belongsTo'],
    Comments: [articles, 'hasMany'],
    Tags: [articles, 'belongsToMany'],
    Articles: [authors, 'hasMany'],
    TopComments: [articles, 'partitionableHasMany', topComments],
    TopComment: [articles, 'partitionableHasMany', { ...topComments, limit: 1 }],
    LatestComment: [articles, 'partitionableHasMany', { className: 'Comments', limit: 1, sort: { created: 'DESC' } }],
    LastComments: [
      articles,
      'partitionableHasMany',
      { className: 'Comments', limit: 20, sort: 'created', fromEnd: true },
    ],
    TopArticles: [
      authors,
      'partitionableHasMany',
      { className: 'Articles', limit: 3, sort: { score: 'DESC', id: 'ASC' } },
    ],
    News: [authors, 'partitionableHasMany', { via: 'Articles.Comments', limit: 5, sort: { created: 'DESC' } }],
    TopTags: [
      articles,
      'partitionableBelongsToMany',
      {
        className: 'Tags',
        through: 'ArticlesTags',
        limit: 3,
        sort: { 'ArticlesTags.weight': 'DESC', 'ArticlesTags.id': 'ASC' },
      },
    ],
  };
  function using(names, run) {
    for (const name of names) {
      const [table, kind, settings] = declarations[name];
      if (!table.hasAssociation(name)) table[kind](name, settings);
    }
    return run;
  }

  const after = (table, skipped, count) => table.find().where({ 'id >': skipped }).orderBy('id').limit(count);
  // A program under camelCase has its input in those names already. Here that takes a copy, within the time.
  const named = options.naming
    ? ({ article_id, votes, body, created }) => ({ [ARTICLE_ID]: article_id, votes, body, created })
    : undefined;

  const cells = {
    get:
      () =>
      ({ id }) =>
        articles.get(id),
    detail: () => using(['TopComments'], ({ id }) => articles.get(id, { contain: ['TopComments'] })),
    feed: () =>
      using(['Authors', 'TopComments'], ({ after, votes }) =>
        articles
          .find()
          .where({ 'Articles.created >': after })
          .contain('Authors')
          .contain('TopComments', (query) => query.where({ 'votes >=': votes }))
          .orderBy('Articles.created')
          .limit(20)
          .toArray(),
      ),
    pages: () =>
      using(['TopComments'], async ({ page, ofFew }) => {
        const query = articles.find().contain('TopComments').orderBy('id');
        const { items, totalCount } = await query.paginate({ page: hasFewPages ? ofFew : page, limit: 10 });
        return { items, totalCount };
      }),
    'tenant-feed'() {
      if (hasScopes) return cells.feed();
      return using(['Authors', 'TopComments'], ({ after, votes }) =>
        articles
          .find()
          .where({ 'Articles.created >': after, 'Articles.tenant_id': TENANT.tenant_id })
          .contain('Authors', (query) => query.where({ 'Authors.tenant_id': TENANT.tenant_id }))
          .contain('TopComments', (query) => query.where({ 'votes >=': votes, ...TENANT }))
          .orderBy('Articles.created')
          .limit(20)
          .toArray(),
      );
    },
    load({ root, parents, relations }) {
      const [first, second] = relations.map((relation) => relation.alias);
      const run = using([first], ({ skipped }) => after(tables[root], skipped, parents).contain(path).toArray());
      const path = second ? `${first}.${second}` : first;
      if (second)
        authors.TopArticles.getTarget().partitionableHasMany(second, { ...topComments, foreignKey: ARTICLE_ID });
      return run;
    },

    latest: () =>
      using(['LatestComment'], ({ skipped, votes }) =>
        articles
          .find()
          .contain('LatestComment')
          .where({ 'Articles.id >': skipped, 'Articles.id <=': skipped + 200, 'LatestComment.votes >=': votes })
          .orderBy({ 'LatestComment.created': 'DESC' })
          .limit(20)
          .toArray(),
      ),
    mean: () =>
      using(['TopComments'], ({ skipped }) =>
        after(articles, skipped, 100)
          .selectAggregates('TopComments', { mean: { avg: 'votes' } })
          .toArray(),
      ),
    groups: () => () => comments.find().partitionBy(ARTICLE_ID).orderBy(topComments.sort).limit(3).toArray(),
    via: () =>
      using(['Articles', 'Comments', 'News'], ({ skipped }) => after(authors, skipped, 20).contain('News').toArray()),

    one: () => (comment) => comments.saveOrFail(comments.newEntity(named ? named(comment) : comment)),
    graph: () =>
      using(['Comments'], ({ author_id, title, score, created, comments }) => {
        const input = { [AUTHOR_ID]: author_id, title, score, created, comments };
        return articles.saveOrFail(articles.newEntity(input, { associated: ['Comments'] }));
      }),
    thousand: () => (rows) => comments.saveMany(comments.newEntities(named ? rows.map(named) : rows)),
    'tenant-save': () => (comment) =>
      comments.saveOrFail(comments.newEntity(hasScopes ? { ...comment } : { ...comment, ...TENANT })),
    checked() {
      if (hasRules) {
        comments.belongsTo('Articles');
        const rules = comments.rulesChecker();
        rules.add(rules.isUnique(['body']));
        rules.add(rules.existsIn(['article_id'], 'Articles'));
      }
      return (rows) => comments.saveManyOrFail(comments.newEntities(rows));
    },
    async links() {
      const tags = await orm.get('Tags').find().orderBy('id').toArray();
      return using(['Tags'], async ({ id }) => articles.Tags.link(await articles.get(id), tags));
    },
  };
  const close = () => orm.close().then(() => kysely && kysely.destroy());
  return { cells, allComments: () => comments.find().toArray(), close };
}
