// Relations selected through callbacks, on both of the drivers that Orchid supports under Node.
import { createTableFactory } from 'orchid-orm';
import { orchidORM as onNodePostgres } from 'orchid-orm/node-postgres';
import { orchidORM as onPostgresJs } from 'orchid-orm/postgres-js';

const { defineTable } = createTableFactory();
const define = (name, columns) => defineTable(name, (t) => ({ id: t.identity().primaryKey(), ...columns(t) }));

const tags = define('tags', (t) => ({ name: t.text() }));

const links = define('articles_tags', (t) => ({
  article_id: t.integer(),
  tag_id: t.integer(),
  weight: t.integer().default(0),
})).relations((link) => ({ tag: link('tag_id').belongsTo(() => tags('id')) }));

const comments = define('comments', (t) => ({
  article_id: t.integer(),
  votes: t.integer(),
  body: t.text(),
  created: t.timestampNoTZ().asDate(),
}));

const articles = define('articles', (t) => ({
  author_id: t.integer(),
  title: t.text(),
  score: t.integer(),
  created: t.timestampNoTZ().asDate(),
})).relations((article) => ({
  author: article('author_id').belongsTo(() => authors('id')),
  comments: article('id').hasMany(() => comments('article_id')),
  articles_tags: article('id').hasMany(() => links('article_id')),
}));

const authors = define('authors', (t) => ({ name: t.text() })).relations((author) => ({
  articles: author('id').hasMany(() => articles('author_id')),
}));

function selectNested(query, [relation, ...deeper]) {
  if (!relation) return query;
  return query.select('*', {
    [relation.property](parent) {
      const sorted = parent[relation.table].order({ [relation.sort]: 'DESC', id: 'ASC' });
      const top = relation.single ? sorted.takeOptional() : sorted.limit(relation.limit);
      return relation.target ? top.select('*', { tag: (link) => link.tag }) : selectNested(top, deeper);
    },
  });
}

const top = (article) => article.comments.order({ votes: 'DESC', id: 'ASC' }).limit(3);

const CALLS = {
  get: (db, { id }) => db.articles.find(id),
  detail: (db, { id }) => db.articles.find(id).select('*', { top_comments: top }),
  feed: (db, { after, votes }) =>
    db.articles
      .where({ created: { gt: after } })
      .select('*', {
        author: (article) => article.author,
        top_comments: (article) => top(article).where({ votes: { gte: votes } }),
      })
      .order('created')
      .limit(20),
  pages: async (db, { page }) => ({
    items: await db.articles
      .select('*', { top_comments: top })
      .order('id')
      .limit(10)
      .offset((page - 1) * 10),
    totalCount: await db.articles.count(),
  }),
  load: (db, { skipped }, { root, parents, relations }) =>
    selectNested(db[root], relations)
      .where({ id: { gt: skipped } })
      .order('id')
      .limit(parents),
  one: (db, comment) => db.comments.select('id').create(comment),
  // A nested create would not give the children's keys.
  graph: (db, { comments: rows, ...article }) =>
    db.$transaction(async () => {
      const id = await db.articles.get('id').create(article);
      return {
        id,
        comments: await db.comments.select('id').createMany(rows.map((row) => ({ ...row, article_id: id }))),
      };
    }),
  thousand: (db, rows) => db.comments.select('id').createMany(rows),
  links: (db, { id, tagIds }) =>
    db.articles_tags.select('id').createMany(tagIds.map((tag_id) => ({ article_id: id, tag_id }))),
};

export async function open(engine, url) {
  const tables = { authors, articles, comments, tags, articles_tags: links };
  const viaPg = onNodePostgres({ databaseURL: url }, tables);
  const viaPostgresJs = onPostgresJs({ databaseURL: url }, tables);
  const ways = (call) => (cell) => ({
    'postgres.js': async (input) => await call(viaPostgresJs, input, cell),
    'node-postgres': async (input) => await call(viaPg, input, cell),
  });
  return {
    cells: Object.fromEntries(Object.entries(CALLS).map(([kind, call]) => [kind, ways(call)])),
    close: () => Promise.all([viaPg.$close(), viaPostgresJs.$close()]),
  };
}
