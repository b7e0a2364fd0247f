// Kysely on a driver with its stock settings, and the calls that one would write with it and no ORM.
import { Kysely, MysqlDialect, PostgresDialect, sql, SqliteDialect } from 'kysely';
import { toDate, toText } from './by-hand/rows.js';
import { mapValues } from './by-hand/ways.js';
import { columnsOf } from './datasets.js';

async function dialectOf(engine, url) {
  if (engine === 'postgres')
    return new PostgresDialect({ pool: new (await import('pg')).default.Pool({ connectionString: url }) });
  if (engine !== 'sqlite') return new MysqlDialect({ pool: (await import('mysql2')).createPool(url) });
  return new SqliteDialect({ database: new (await import('better-sqlite3')).default(url.slice('sqlite:'.length)) });
}

export const kyselyOn = async (engine, url) => new Kysely({ dialect: await dialectOf(engine, url) });

export async function open(engine, url) {
  const db = await kyselyOn(engine, url);
  const stored = (row) => ({ ...row, created: toText(row.created) });

  // Kysely drops the rows of MariaDB's RETURNING, so there the keys are taken to be consecutive.
  async function insert(on, table, rows) {
    const statement = on.insertInto(table).values(rows.map(stored));
    if (engine === 'sqlite' || engine === 'postgres') return statement.returning('id').execute();
    const { insertId } = await statement.executeTakeFirstOrThrow();
    return rows.map((_, i) => ({ id: Number(insertId) + i }));
  }

  const top = (from, votes) =>
    from
      .selectFrom('comments as s')
      .whereRef('s.article_id', '=', 'p.id')
      .where('s.votes', '>=', votes)
      .orderBy('s.article_id')
      .orderBy('s.votes', 'desc')
      .orderBy('s.id')
      .limit(3);
  const topComments = {
    window: (ids, votes) =>
      db
        .selectFrom(
          db
            .selectFrom('comments')
            .selectAll()
            .select(sql`row_number() over (partition by article_id order by votes desc, id)`.as('n'))
            .where('article_id', 'in', ids)
            .where('votes', '>=', votes)
            .as('c'),
        )
        .select(columnsOf('comments'))
        .where('n', '<=', 3),
    LATERAL:
      (engine === 'postgres' || engine === 'mysql') &&
      ((ids, votes) =>
        db
          .selectFrom('articles as p')
          .crossJoinLateral((from) => top(from, votes).selectAll('s').as('c'))
          .selectAll('c')
          .where('p.id', 'in', ids)),
    'correlated IN':
      engine === 'sqlite' &&
      ((ids, votes) =>
        db
          .selectFrom('articles as p')
          .innerJoin('comments as c', (join) => join.on('c.id', 'in', (from) => top(from, votes).select('s.id')))
          .selectAll('c')
          .where('p.id', 'in', ids)),
  };

  const feed = (commentsOf) => async (input) => {
    const rows = await db
      .selectFrom('articles as p')
      .leftJoin('authors as a', 'a.id', 'p.author_id')
      .selectAll('p')
      .select('a.name')
      .where('p.created', '>', toText(input.after))
      .orderBy('p.created')
      .limit(20)
      .execute();
    const articles = new Map();
    for (const { name, ...row } of rows) {
      const author = { id: row.author_id, name };
      articles.set(row.id, { ...row, created: toDate(row.created), author, top_comments: [] });
    }
    const comments = await commentsOf([...articles.keys()], input.votes).execute();
    for (const row of comments.sort((a, b) => b.votes - a.votes || a.id - b.id))
      articles.get(row.article_id).top_comments.push({ ...row, created: toDate(row.created) });
    return [...articles.values()];
  };

  const cells = {
    feed: () => mapValues(topComments, feed),
    one: () => async (comment) => (await insert(db, 'comments', [comment]))[0],
    graph:
      () =>
      ({ comments, ...article }) =>
        db.transaction().execute(async (transaction) => {
          const [{ id }] = await insert(transaction, 'articles', [article]);
          const rows = comments.map((comment) => ({ ...comment, article_id: id }));
          return { id, comments: await insert(transaction, 'comments', rows) };
        }),
  };
  return { cells, close: () => db.destroy() };
}
