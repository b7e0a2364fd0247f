import { beforeAll, expect, test } from 'vitest';
import { blogWith, createBlog } from '../support/blog.js';
import { eachEngine, plain } from '../support/database.js';

eachEngine('the queries inside a find', (db) => {
  beforeAll(() => createBlog(db));
  const tables = blogWith('Articles', (table) => {
    table.partitionableHasMany('BestComment', { className: 'Comments', limit: 1, sort: { votes: 'DESC' } });
  });
  const ids = async (query) => (await query.toArray()).map(({ id }) => id);

  test('a subquery has only the columns that select() names, whatever it joins', async () => {
    const orm = await db.connect(tables);
    const byBob = (query) => query.where({ 'Authors.name': 'bob' });
    const joins = [
      (query) => query.matching('Authors', byBob),
      (query) => byBob(query.contain('Authors')),
      (query) => query.matching('Authors', byBob).matching('Tags'),
    ];
    for (const join of joins) {
      const articles = join(orm.get('Articles').find().select('Articles.id'));
      expect(await ids(orm.get('Comments').find().where({ 'article_id IN': articles }))).toEqual([6]);
    }
    const matched = orm.get('Articles').find().select('Authors.id').matching('Authors', byBob);
    expect(await ids(orm.get('Comments').find().where({ 'author_id IN': matched }).orderBy('id'))).toEqual([2, 3]);
  });

  test('select() leaves out the columns of a match that it does not name', async () => {
    const articles = (await db.connect(tables)).get('Articles');
    const first = async (query) => plain(await query.where({ 'Articles.id': 2 }).first());
    expect(await first(articles.find().select(['Articles.id', 'Authors.name']).matching('Authors'))).toEqual({
      id: 2,
      _matchingData: { Authors: { name: 'bob' } },
    });
    const deep = await first(articles.find().select('Likes.points').matching('Comments.Likes'));
    expect(deep._matchingData.Likes).toEqual({ points: 2 });
    for (const whole of [articles.find().select('title'), articles.find().selectAlso('Authors.name')])
      expect((await first(whole.matching('Authors')))._matchingData.Authors).toEqual({ id: 2, name: 'bob' });
  });

  test('a to-one below a single result can be named', async () => {
    const articles = (await db.connect(tables)).get('Articles');
    const find = () => articles.find().contain('BestComment.Authors.Profiles');
    const found = await find().where({ 'Authors.name': 'bob' }).toArray();
    expect(found.map(({ id, best_comment }) => [id, best_comment.author.name])).toEqual([[1, 'bob']]);
    expect(await ids(find().where({ 'Profiles.bio': 'writes' }))).toEqual([2]);
    expect(await ids(find().orderBy('Authors.name ASC NULLS LAST'))).toEqual([2, 1, 3]);
  });

  test.skipIf(db.engine === 'sqlite')('useWriteRole() in any of them sends the find to the primary', async () => {
    const servers = [];
    const orm = await db.connect(tables, { replicas: [db.url], onStatement: ({ role }) => servers.push(role) });
    const articles = () => orm.get('Articles').find();
    const commented = (change) => change(orm.get('Comments').find().select('article_id'));
    const FINDS = [
      (change) => articles().selectAggregates('Comments', { total: { sum: 'votes' } }, change),
      (change) => articles().matching('TopComments', change, { withinLimit: true }),
      (change) => articles().where({ 'id IN': commented(change) }),
      (change) =>
        articles().where((eb) =>
          eb(
            'id',
            'in',
            articles()
              .select('id')
              .where({ 'id IN': commented(change) }),
          ),
        ),
      (change) => articles().with('commented', commented(change)),
    ];
    servers.length = 0;
    for (const find of FINDS) {
      await find((query) => query).toArray();
      await find((query) => query.useWriteRole()).toArray();
    }
    expect(servers).toEqual(FINDS.flatMap(() => ['replica', 'primary']));
  });
});
