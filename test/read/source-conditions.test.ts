import { sql } from 'kysely';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine, eachStrategy } from '../support/database.js';

// Articles and photos share their ids, so a comment's key alone finds both.
const articles = [
  { id: 1, least: 2, kind: 'open' },
  { id: 2, least: 0, kind: 'closed' },
  { id: 3, least: 5, kind: 'open' },
];
const comments = Array.from({ length: 16 }, (_, i) => ({
  id: i + 1,
  subject_type: ['article', 'photo', 'article', null, 'article'][i % 5],
  subject_id: (i % 3) + 1,
  votes: (i * 7) % 16,
}));
const links = [1, 2, 3].flatMap((article_id) =>
  [1, 2, 3].map((tag_id) => ({ article_id, tag_id, weight: tag_id * 2 })),
);

const tables = {
  Comments(table) {
    const foreignKey = 'subject_id';
    table.belongsTo('Articles', { foreignKey, conditions: { 'Comments.subject_type': 'article' } });
    table.belongsTo('Photos', { foreignKey, conditions: sql`${sql.id('Comments')}.subject_type = ${'photo'}` });
    table.hasMany('Neighbours', { via: 'Articles.Comments', sort: 'id' });
  },
  Articles(table) {
    const own = { className: 'Comments', foreignKey: 'subject_id', sort: { votes: 'DESC' } };
    const isOurs = { subject_type: 'article' };
    const liked = [isOurs, { 'votes >': sql.ref('Articles.least') }];
    const heavy = { 'ArticlesTags.weight >': sql.ref('Articles.least') };
    const tags = { className: 'Tags', sort: { 'ArticlesTags.weight': 'ASC' }, conditions: heavy };
    table.hasMany('Comments', { ...own, conditions: isOurs });
    table.hasMany('Shown', { ...own, conditions: { ...isOurs, OR: { 'Articles.kind': 'open', 'votes >': 9 } } });
    table.partitionableHasMany('Lowest', {
      ...own,
      conditions: liked,
      sort: 'votes',
      limit: 2,
      countProperty: 'liked',
    });
    table.partitionableHasMany('Leaders', { ...own, conditions: liked, sort: 'votes', limit: 1 });
    table.belongsToMany('Tags', tags);
    table.partitionableBelongsToMany('FirstTags', { ...tags, limit: 2 });
    table.partitionableHasMany('Peers', {
      className: 'Articles',
      foreignKey: 'kind',
      bindingKey: 'kind',
      conditions: { 'Peers.id !=': sql.ref('Articles.id') },
      sort: 'id',
      limit: 2,
    });
    table.hasMany('Reached', { via: 'Comments', sort: 'votes', conditions: { 'votes >': sql.ref('Articles.least') } });
  },
};

const ids = (rows) => rows.map(({ id }) => id);
const ofType = (type) => comments.filter(({ subject_type }) => subject_type === type);
const commentsOf = ({ id }) =>
  ofType('article')
    .filter(({ subject_id }) => subject_id === id)
    .sort((a, b) => b.votes - a.votes);
const shown = (article) => commentsOf(article).filter(({ votes }) => article.kind === 'open' || votes > 9);
const liked = (article) =>
  commentsOf(article)
    .filter(({ votes }) => votes > article.least)
    .reverse();
const tagsOf = ({ least }) => [1, 2, 3].filter((id) => id * 2 > least).map((id) => ({ id }));

/** What each association of an article holds. */
const expected = {
  Shown: shown,
  Lowest: (article) => liked(article).slice(0, 2),
  Tags: tagsOf,
  FirstTags: (article) => tagsOf(article).slice(0, 2),
  Peers: (article) => articles.filter(({ id, kind }) => kind === article.kind && id !== article.id),
  Reached: liked,
};
const subjects = comments.map(({ subject_type: type, subject_id: id }) => [
  type === 'article' ? id : null,
  type === 'photo' ? id : null,
]);
const subjectsIn = (rows) => rows.map(({ article, photo }) => [article && article.id, photo && photo.id]);

eachEngine('conditions that name the source', (db) => {
  beforeAll(async () => {
    const id = 'integer primary key';
    await db.create({
      articles: { id, least: 'integer', kind: 'string' },
      photos: { id },
      comments: {
        id,
        subject_type: 'string',
        subject_id: 'integer',
        votes: 'integer',
        $indexes: ['subject_id, votes'],
      },
      tags: { id },
      articles_tags: { id: 'id', article_id: 'integer', tag_id: 'integer', weight: 'integer' },
    });
    const three = [{ id: 1 }, { id: 2 }, { id: 3 }];
    await db.insert({ articles, comments, photos: three, tags: three, articles_tags: links });
  });
  const find = async (alias) => (await db.connect(tables)).get(alias).find().orderBy(`${alias}.id`);

  test.each(['join', 'select', 'subquery'])('give each row its own kind of parent, by %s', async (strategy) => {
    const query = (await find('Comments')).contain({ Articles: { strategy }, Photos: { strategy } });
    expect(subjectsIn(await query.toArray())).toEqual(subjects);
  });

  test('hold in loadInto(), and beside a lock', async () => {
    const orm = await db.connect(tables);
    const query = orm.get('Comments').find().orderBy('Comments.id');
    const both = ['Articles', 'Photos'];
    expect(subjectsIn(await orm.get('Comments').loadInto(await query.toArray(), both))).toEqual(subjects);
    expect(subjectsIn(await orm.transactional(() => query.contain(both).forUpdate().toArray()))).toEqual(subjects);
  });

  test.each(['join', 'select'])('mean the source under another alias, or beside its like, by %s', async (strategy) => {
    const below = { Articles: { strategy }, Photos: { strategy } };
    const [first] = await (await find('Articles')).contain('Shown', below).toArray();
    expect(subjectsIn(first.shown)).toEqual(shown(articles[0]).map(() => [1, null]));
    const withComments = (query) => query.innerJoinWith('Comments', (one) => one.where({ 'id IN': [1, 3, 5] }));
    const query = (await find('Comments')).contain({ ...below, Articles: { strategy, queryBuilder: withComments } });
    expect(subjectsIn(await query.toArray())).toEqual(subjects);
  });

  test('make loadInto() refuse an entity whose kind or key is not yet saved', async () => {
    const table = (await db.connect(tables)).get('Comments');
    for (const change of [{ subject_type: 'photo' }, { subject_id: 2 }]) {
      const comment = Object.assign(await table.get(1), change);
      await expect(table.loadInto(comment, 'Articles')).rejects.toThrow(/has changed. Save the entity first/);
    }
  });

  test('hold for a belongsTo in matching, aggregates and a via', async () => {
    const query = await find('Comments');
    const own = ids(ofType('article'));
    for (const options of [{}, { withinLimit: true }])
      expect(ids(await query.clone().matching('Articles', undefined, options).toArray())).toEqual(own);
    expect(await query.clone().notMatching('Photos').count()).toBe(comments.length - ofType('photo').length);
    const rows = await query
      .selectAggregates('Articles', { n: { count: '*' } })
      .contain('Neighbours')
      .toArray();
    expect(rows.map(({ n, neighbours }) => [n, neighbours.length])).toEqual(
      subjects.map(([id]) => (id ? [1, commentsOf({ id }).length] : [0, 0])),
    );
  });

  eachStrategy(db, (open) => {
    test('hold before the limit', async () => {
      const table = (await open(tables)).get('Articles');
      const rows = await table
        .find()
        .orderBy('id')
        .contain([...Object.keys(expected), 'Leaders'])
        .toArray();
      for (const [name, childrenOf] of Object.entries(expected)) {
        const property = table[name].getProperty();
        expect(
          rows.map((row) => ids(row[property])),
          name,
        ).toEqual(articles.map(childrenOf).map(ids));
      }
      expect(rows.map((row) => [row.liked, row.leader.id])).toEqual(
        articles.map(liked).map((all) => [all.length, all[0].id]),
      );
    });
  });

  test.each(Object.keys(expected))('hold for %s in matching, aggregates and loadFor()', async (name) => {
    const query = await find('Articles');
    const lists = articles.map(expected[name]);
    const matched = await query.clone().matching(name, undefined, { withinLimit: true }).toArray();
    expect(matched.map((row) => `${row.id}:${row._matchingData[name].id}`).sort()).toEqual(
      lists.flatMap((list, i) => list.map(({ id }) => `${i + 1}:${id}`)).sort(),
    );
    expect(await query.clone().notMatching(name).count()).toBe(lists.filter(({ length }) => length === 0).length);
    const counted = await query.selectAggregates(name, { n: { count: '*' } }).toArray();
    expect(counted.map(({ n }) => n)).toEqual(lists.map(({ length }) => length));
    const pages = await query.getRepository()[name].loadFor(articles);
    expect(pages.map(({ items }) => ids(items))).toEqual(lists.map(ids));
  });

  test('hold for a single result that a condition names', async () => {
    const { votes } = liked(articles[2])[0];
    expect(ids(await (await find('Articles')).contain('Leaders').where({ 'Leaders.votes': votes }).toArray())).toEqual([
      3,
    ]);
  });

  test("hold in an association's own calls, where a belongsTo gives all that a row could refer to", async () => {
    const orm = await db.connect(tables);
    const { Shown, Tags } = orm.get('Articles');
    const all = articles.flatMap(shown);
    expect(await Shown.find().count()).toBe(all.length);
    expect(await Shown.updateAll({ subject_type: 'article' }, { 'votes >=': 0 })).toBe(all.length);
    expect(await Tags.find().count()).toBe(articles.flatMap(tagsOf).length);
    const { Articles } = orm.get('Comments').addScope('none', () => ({ id: 0 }));
    expect(await Articles.find().count()).toBe(3);
    expect(await Articles.updateAll({ kind: sql`kind` }, { 'id >': 0 })).toBe(3);
  });

  test("see only the sources within the scopes, in an association's own calls", async () => {
    const orm = await db.connect(tables);
    const table = orm.get('Articles').addScope('first', () => ({ id: 1 }));
    expect(await table.Shown.find().count()).toBe(shown(articles[0]).length);
    expect(await table.Shown.updateAll({ subject_type: 'article' }, { 'votes >=': 0 })).toBe(shown(articles[0]).length);
    const lifted = await table.find().withoutScope('first').orderBy('id').contain('Shown').toArray();
    expect(lifted.map((row) => ids(row.shown))).toEqual(articles.map(shown).map(ids));
  });

  test('leave the alias to a table that the finder joins', async () => {
    const orm = await db.connect(tables);
    const table = orm.get('Articles');
    const conditions = { 'Articles.kind': 'closed' };
    const Odd = table.hasMany('Odd', { className: 'Comments', foreignKey: 'votes', finder: 'joined', conditions });
    Odd.getTarget().findJoined = (query) => query.contain('Articles');
    const rows = await table.find().orderBy('id').contain('Odd').toArray();
    const isClosed = ({ subject_type, subject_id }) => subject_type === 'article' && subject_id === 2;
    const lists = articles.map(({ id }) => ids(comments.filter((one) => one.votes === id && isClosed(one))));
    expect(lists.flat()).not.toEqual([]);
    expect(rows.map(({ odd }) => ids(odd))).toEqual(lists);
  });
});
