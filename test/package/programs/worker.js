import { Kysely, sql } from 'kysely';
import { D1Dialect } from 'kysely-d1';
import { connect } from 'partitionable';
import { createTables, failureOf, tables } from './tables.js';

const STRATEGIES = [
  'auto',
  'seek',
  'inSubqueryTable',
  'inSubqueryJoin',
  'inSubqueryCTE',
  'innerJoinSubquery',
  'innerJoinCTE',
];
const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1);
const votesOf = (article) => article.top_comments.map(({ votes }) => votes - article.id).join();
const distinct = (values) => [...new Set(values)];

const STEPS = {
  async create(orm) {
    await createTables(orm);
    await orm.get('Articles').insertAll(upTo(300).map((n) => ({ title: `it's ${n}?`, score: 1 / n })));
    await orm
      .get('Comments')
      .insertAll(upTo(300).flatMap((id) => [3, 10, 7].map((n) => ({ article_id: id, votes: id + n }))));
    await orm.get('Tags').insertAll(['c', 'a', 'b'].map((name) => ({ name })));
    await sql`insert into articles_tags (article_id, tag_id) select a.id, t.id from articles a, tags t`.execute(orm.db);
    const rows = await orm.get('Articles').find().toArray();
    return rows.filter(({ id, title, score }) => title === `it's ${id}?` && score === 1 / id).length;
  },

  async read(_orm, open) {
    const results = [];
    for (const filterStrategy of STRATEGIES) {
      const articles = (await open({ filterStrategy })).get('Articles');
      const found = await articles
        .find()
        .where({ 'id IN': upTo(300) })
        .contain(['TopComments', 'FirstTags'])
        .toArray();
      const cursors = found.map(({ page }) => page.endCursor);
      const later = await articles
        .find()
        .contain('TopComments', (query) => query.after(cursors))
        .toArray();
      const tags = found.map((article) => article.first_tags.map(({ name }) => name).join());
      results.push([found.length, ...[found.map(votesOf), later.map(votesOf), tags].flatMap(distinct)].join(' '));
    }
    return distinct(results);
  },

  async ask(orm) {
    const find = () => orm.get('Articles').find().orderBy('id').limit(150);
    const best = await find()
      .selectAggregates('TopComments', { best: { max: 'votes' }, mean: { avg: 'votes' } })
      .toArray();
    const matched = await find()
      .innerJoinWith('TopComments', (query) => query.where({ 'TopComments.votes': 11 }), { withinLimit: true })
      .toArray();
    const lowest = await orm.get('Comments').find().partitionBy('article_id').orderBy('votes').limit(1).toArray();
    const { items, endCursor } = await find().toPage();
    const rest = await find().after(endCursor).toPage();
    const pages = await orm.get('Articles').TopComments.loadFor(items);
    return [
      distinct(best.map(({ id, best, mean }) => `${best - id} ${mean - id}`)),
      matched.map(({ id }) => id),
      distinct(lowest.map(({ article_id, votes }) => votes - article_id)),
      [rest.items[0].id, rest.hasMore, pages.flatMap((page) => page.items).length],
    ];
  },

  async size(_orm, open) {
    const articles = (await open({ filterStrategy: 'seek' })).get('Articles');
    const tied = await articles
      .find()
      .contain('TopComments', (query) => query.withTies())
      .limit(30)
      .toArray();
    const wide = articles.find().select(Object.fromEntries(upTo(101).map((n) => [`n${n}`, n])));
    const liked = articles.find().where({ 'title LIKE': 'a'.repeat(51) });
    const refusals = [wide, liked].map((query) => query.toArray().catch(({ name }) => name));
    return [distinct(tied.map(votesOf)), ...(await Promise.all(refusals))];
  },

  async write(orm) {
    const articles = orm.get('Articles');
    const article = await articles.saveOrFail(
      articles.newEntity({ title: '42', views: 2n ** 63n - 1n, cover: Buffer.from([0, 255]) }),
    );
    await articles.saveOrFail(articles.patchEntity(article, { score: 0.1 }));
    const { views, cover, score } = await articles
      .find()
      .where({ title: 42, cover: Buffer.from([0, 255]) })
      .firstOrFail();
    const duplicate = await failureOf(articles.updateAll({ title: '42' }, { id: 1 }));
    const none = await articles.updateAll({ score: 0 }, { id: -1 });
    const comment = await orm.get('Comments').saveOrFail(orm.get('Comments').newEntity({ article_id: 1, votes: 0 }));
    const deleted = await orm.get('Comments').delete(comment);
    return [
      String(views),
      Buffer.from(cover).toString('hex'),
      score,
      duplicate,
      none,
      deleted,
      await articles.deleteAll({ title: '42' }),
    ];
  },

  async refuse(orm) {
    const articles = orm.get('Articles');
    const graph = articles.newEntity({ title: 'Graph', comments: [{ votes: 1 }] }, { associated: ['Comments'] });
    const works = [
      () => articles.saveOrFail(graph),
      () => orm.transactional(() => articles.deleteAll({ id: 1 })),
      () => articles.insertAll(upTo(40_000).map((n) => ({ title: `many ${n}` }))),
    ];
    const messages = [];
    for (const work of works) messages.push(await work().then(() => 'done', String));
    return { messages, counts: [await articles.find().count(), await orm.get('Comments').find().count()] };
  },
};

export default {
  async fetch(request, env) {
    const open = (options) =>
      connect(new Kysely({ dialect: new D1Dialect({ database: env.DB }) }), { tables, ...options });
    try {
      const orm = await open();
      const result = await STEPS[new URL(request.url).pathname.slice(1)](orm, open);
      await orm.close();
      return Response.json(result);
    } catch (error) {
      return Response.json({ error: error.stack });
    }
  },
};
