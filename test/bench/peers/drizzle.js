// Relational queries with compiled mappers, either built for each call or prepared once with placeholders.
import { count, defineRelations, eq, sql } from 'drizzle-orm';
import { toText } from '../by-hand/rows.js';

const returning = (insert, table) => insert.returning({ id: table.id });

async function mysql() {
  const [core, { drizzle }] = await Promise.all([import('drizzle-orm/mysql-core'), import('drizzle-orm/mysql2')]);
  return {
    table: core.mysqlTable,
    key: () => core.int().primaryKey().autoincrement(),
    integer: core.int,
    text: core.text,
    timestamp: core.datetime,
    connect: drizzle,
    withKeys: (insert) => insert.$returningId(),
  };
}

// Each loads only its own modules, as an application does, since the start of a process is timed too.
const dialects = {
  mysql,
  mariadb: mysql,
  async postgres() {
    const [core, { drizzle }] = await Promise.all([import('drizzle-orm/pg-core'), import('drizzle-orm/node-postgres')]);
    return {
      table: core.pgTable,
      key: () => core.integer().primaryKey().generatedByDefaultAsIdentity(),
      integer: core.integer,
      text: core.varchar,
      timestamp: core.timestamp,
      connect: drizzle,
      withKeys: returning,
    };
  },
  async sqlite() {
    const [core, { drizzle }] = await Promise.all([
      import('drizzle-orm/sqlite-core'),
      import('drizzle-orm/better-sqlite3'),
    ]);
    return {
      table: core.sqliteTable,
      key: () => core.integer().primaryKey(),
      integer: core.integer,
      text: core.text,
      timestamp: core.customType({
        dataType: () => 'datetime',
        fromDriver: (text) => new Date(`${text}Z`),
        toDriver: toText,
      }),
      connect: (url, config) => drizzle(url.slice('sqlite:'.length), config),
      withKeys: returning,
    };
  },
};

function schemaFor({ table, key, integer, text, timestamp }) {
  const define = (name, columns) => table(name, { id: key(), ...columns });
  const tables = {
    authors: define('authors', { name: text() }),
    articles: define('articles', { author_id: integer(), title: text(), score: integer(), created: timestamp() }),
    comments: define('comments', { article_id: integer(), votes: integer(), body: text(), created: timestamp() }),
    tags: define('tags', { name: text() }),
    links: define('articles_tags', { article_id: integer(), tag_id: integer(), weight: integer().default(0) }),
  };
  const relations = defineRelations(tables, ({ one, many, authors, articles, comments, tags, links }) => ({
    authors: { top_articles: many.articles({ from: authors.id, to: articles.author_id }) },
    articles: {
      author: one.authors({ from: articles.author_id, to: authors.id }),
      top_comments: many.comments({ from: articles.id, to: comments.article_id }),
      top_comment: many.comments({ from: articles.id, to: comments.article_id }),
      top_tags: many.links({ from: articles.id, to: links.article_id }),
    },
    links: { tag: one.tags({ from: links.tag_id, to: tags.id }) },
  }));
  return { ...tables, relations };
}

function nested([relation, ...deeper]) {
  if (!relation) return undefined;
  const { property, limit, sort, target } = relation;
  return {
    [property]: { limit, orderBy: { [sort]: 'desc', id: 'asc' }, with: target ? { tag: true } : nested(deeper) },
  };
}

const TOP = { limit: 3, orderBy: { votes: 'desc', id: 'asc' } };
const placeholders = new Proxy({}, { get: (_, name) => sql.placeholder(name) });

export async function open(engine, url, { prepared }) {
  const dialect = await dialects[engine]();
  const { relations, articles, comments, links } = schemaFor(dialect);
  const db = dialect.connect(url, { relations, jit: true });
  const insert = (on, table, rows) => dialect.withKeys(on.insert(table).values(rows), table);

  function call(name, build) {
    if (!prepared) return async (input) => await build(input);
    const query = build(placeholders).prepare(engine === 'postgres' ? name : undefined);
    return async (input) => await query.execute(input);
  }

  const flat = {
    get: () => call('get', ({ id }) => db.select().from(articles).where(eq(articles.id, id))),
    one: () =>
      call('one', ({ article_id, votes, body, created }) => insert(db, comments, { article_id, votes, body, created })),
  };

  const relational = {
    detail: () =>
      call('detail', ({ id }) =>
        db.query.articles.findFirst({ where: { id: { eq: id } }, with: { top_comments: TOP } }),
      ),
    feed() {
      const run = call('feed', ({ after, votes }) =>
        db.query.articles.findMany({
          where: { created: { gt: after } },
          orderBy: { created: 'asc' },
          limit: 20,
          with: { author: true, top_comments: { ...TOP, where: { votes: { gte: votes } } } },
        }),
      );
      // A placeholder in a condition does not pass through its column's encoder.
      return prepared ? ({ after, votes }) => run({ after: toText(after), votes }) : run;
    },
    pages() {
      const find = call('pages', ({ offset }) =>
        db.query.articles.findMany({ orderBy: { id: 'asc' }, limit: 10, offset, with: { top_comments: TOP } }),
      );
      const total = call('total', () => db.select({ totalCount: count() }).from(articles));
      return async ({ page }) => ({ items: await find({ offset: (page - 1) * 10 }), ...(await total({}))[0] });
    },
    load: ({ name, root, parents, relations }) =>
      call(name, ({ skipped }) =>
        db.query[root].findMany({
          where: { id: { gt: skipped } },
          orderBy: { id: 'asc' },
          limit: parents,
          with: nested(relations),
        }),
      ),
  };

  const under = (id, rows) => rows.map((row) => ({ ...row, article_id: id }));
  const bulk = {
    graph:
      () =>
      async ({ comments: rows, ...article }) =>
        engine === 'sqlite'
          ? db.transaction((tx) => {
              const [{ id }] = insert(tx, articles, article).all();
              return { id, comments: insert(tx, comments, under(id, rows)).all() };
            })
          : db.transaction(async (tx) => {
              const [{ id }] = await insert(tx, articles, article);
              return { id, comments: await insert(tx, comments, under(id, rows)) };
            }),
    thousand: () => async (rows) => await insert(db, comments, rows),
    links:
      () =>
      async ({ id, tagIds }) =>
        await insert(
          db,
          links,
          tagIds.map((tag_id) => ({ article_id: id, tag_id })),
        ),
  };

  return {
    // Relational queries need LATERAL or an outer reference in a derived table, and MariaDB has neither.
    cells: { ...flat, ...(engine !== 'mariadb' && relational), ...(!prepared && bulk) },
    close: () => (engine === 'sqlite' ? db.$client.close() : db.$client.end()),
  };
}
