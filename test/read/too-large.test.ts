import { sql } from 'kysely';
import { QueryError } from 'partitionable';
import { beforeAll, expect, test } from 'vitest';
import { blogTables, createBlog } from '../support/blog.js';
import { eachEngine } from '../support/database.js';

const times = (count, item) => Array.from({ length: count }, (_, i) => item(i));
const fields = (count, field) => Object.fromEntries(times(count, (i) => [`f${i}`, field(i)]));
const shifted = (i) => sql`votes + ${sql.lit(i)}`;

eachEngine('finds that are large', (db) => {
  beforeAll(() => createBlog(db));
  const open = async (alias) => (await db.connect(blogTables)).get(alias);
  const ids = (rows) => rows.map(({ id }) => id);

  async function expectRefusal(query, problem) {
    const error = await query.toArray().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(QueryError);
    expect(error.message).toMatch(problem);
  }

  test('compute an aggregate once, under however many names', async () => {
    const calls = [{ sum: 'votes' }, { max: 'votes' }, { count: '*' }];
    const query = (await open('Articles')).find().selectAggregates(
      'TopComments',
      fields(1000, (i) => calls[i % 3]),
    );
    expect(await query.orderBy({ f999: 'DESC NULLS LAST' }).first()).toMatchObject(
      fields(1000, (i) => [19, 10, 2][i % 3]),
    );
    expect(db.statements.join().match(/\b(sum|max|count|count_big)\(/g).length).toBeLessThan(10);
  });

  test("are refused unsent past the package's own limits", async () => {
    const [articles, comments] = [await open('Articles'), await open('Comments')];
    const summed = (query, i) => query.selectAggregates('Comments', { [`f${i}`]: { sum: 'votes' } });
    const writers = times(101, (i) =>
      comments.belongsTo(`Writers${i}`, { className: 'Authors', foreignKey: 'author_id' }),
    );
    await expectRefusal(comments.find().partitionBy(times(20_000, shifted)).limit(1), /more than 5000 fields/);
    await expectRefusal(
      articles.find().selectAggregates(
        'Comments',
        fields(10_000, () => ({ sum: 'votes' })),
      ),
      /more than 5000/,
    );
    await expectRefusal(times(1001, (i) => i).reduce(summed, articles.find()), /more than 1000 different aggregates/);
    await expectRefusal(comments.find().contain(writers.map((writer) => writer.getName())), /more than 100 tables/);
    expect(db.statements).toEqual([]);
  });

  test.skipIf(db.engine === 'mssql')("are a QueryError past the engine's", async () => {
    const comments = await open('Comments');
    const writers = times(70, (i) =>
      comments.belongsTo(`Writers${i}`, { className: 'Authors', foreignKey: 'author_id' }),
    );
    const wide = comments.find().select(fields(2001, shifted));
    const joined = comments.find().contain(writers.map((writer) => writer.getName()));
    const liked = comments.find().where({ 'body LIKE': 'a'.repeat(50_001) });
    const refused = { sqlite: [wide, joined, liked], postgres: [wide], mysql: [joined] }[db.engine];
    for (const query of refused) await expectRefusal(query, /^Comments: the query is larger than/);
  });

  test('go on from a cursor over a sort of many columns', async () => {
    const comments = await open('Comments');
    // The first columns tell few rows apart.
    const sort = [...times(20, (i) => sql`votes % 2 + ${sql.lit(i)}`), 'author_id DESC', 'article_id ASC NULLS LAST'];
    const find = () => comments.find().orderBy([...sort, 'id']);
    const all = await find().toPage();
    for (const [i, row] of all.items.entries()) {
      const cursor = all.cursorOf(row);
      expect(ids(await find().after(cursor).limit(9).toArray())).toEqual(ids(all.items.slice(i + 1)));
      expect(ids(await find().before(cursor).toArray())).toEqual(ids(all.items.slice(0, i)));
    }
  });

  test("go on from each parent's cursor over a sort of several nullable columns", async () => {
    const sort = ['author_id DESC NULLS LAST', 'created DESC NULLS LAST', 'rating DESC NULLS LAST', 'id'];
    await db.create({
      reviews: { id: 'id', article_id: 'integer', author_id: 'integer', created: 'integer', rating: 'integer' },
    });
    const values = [1, null, 2];
    const reviews = times(27, (i) => ({
      author_id: values[i % 3],
      created: values[Math.floor(i / 3) % 3],
      rating: values[Math.floor(i / 9)],
    }));
    await db.insert({ reviews: [1, 2].flatMap((article_id) => reviews.map((review) => ({ article_id, ...review }))) });
    const articles = await open('Articles');
    articles.partitionableHasMany('Reviews', { sort, pageInfoProperty: 'page', filterStrategy: 'seek' });
    const load = (change) => articles.find().contain('Reviews', change).orderBy('id').limit(2).toArray();
    const all = (await load((query) => query)).map((article) => ids(article.reviews));
    const cursors = (await load((query) => query.limit(1))).map(({ page }) => page.endCursor);
    const next = await load((query) => query.limit(20).after(cursors));
    expect(next.map((article) => ids(article.reviews))).toEqual(all.map((list) => list.slice(1, 21)));
  });

  test('keep the meaning of NULL among hundreds of negations', async () => {
    const comments = await open('Comments');
    const others = [
      ...times(600, (i) => ({ 'author_id !=': i + 10 })),
      { 'author_id !=': 1 },
      { NOT: { author_id: 3 } },
    ];
    expect(ids(await comments.find().where(others).orderBy('id').toArray())).toEqual([2, 3]);
    expect(ids(await comments.find().where({ NOT: others }).orderBy('id').toArray())).toEqual([1, 5, 6, 7]);
  });
});
