import { beforeAll, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';

const names = (rows) => rows.map(({ name }) => name).sort();

eachEngine('a junction', (db) => {
  beforeAll(async () => {
    await db.create({
      posts: { id: 'id', name: 'string' },
      tags: { id: 'id', code: 'integer', name: 'string' },
      posts_tags: { id: 'id', post_id: 'integer', tag_id: 'integer' },
      photos: { id: 'id' },
    });
    await db.insert({
      posts: [{ name: 'first' }, { name: 'second' }],
      tags: [
        { code: 2, name: 'red' },
        { code: 1, name: 'green' },
        { code: 7, name: 'blue' },
      ],
      posts_tags: [{ post_id: 1, tag_id: 1 }],
    });
  });
  const Posts = (table) => table.belongsToMany('Tags');

  test('refers to the column that its own belongsTo binds to, from either side', async () => {
    const orm = await db.connect({
      Posts: (table) => table.belongsToMany('Tags', { through: 'PostsTags' }),
      Tags: (table) => table.belongsToMany('Posts'),
      PostsTags: (table) => table.belongsTo('Tags', { bindingKey: 'code' }),
    });
    const [posts, tags] = [orm.get('Posts'), orm.get('Tags')];
    expect(names((await posts.get(1, { contain: 'Tags' })).tags)).toEqual(['green']);
    expect(names((await tags.get(2, { contain: 'Posts' })).posts)).toEqual(['first']);

    const [second, blue] = [await posts.get(2), await tags.get(3)];
    await posts.Tags.link(second, [blue]);
    expect(await db.run('select tag_id from posts_tags where post_id = 2')).toEqual([{ tag_id: 7 }]);
    await posts.Tags.unlink(second, [blue]);
    expect(await db.run('select tag_id from posts_tags')).toEqual([{ tag_id: 1 }]);
  });

  test('can be contained and matched from both sides, and leads to both', async () => {
    const orm = await db.connect({ Posts });
    const link = await orm.get('PostsTags').find().contain(['Posts', 'Tags']).first();
    expect([link.post.name, link.tag.name]).toEqual(['first', 'red']);
    const post = await orm.get('Posts').get(1, { contain: 'PostsTags.Tags' });
    expect(post.posts_tags.map(({ tag }) => tag.name)).toEqual(['red']);
    expect(names(await orm.get('Tags').find().notMatching('PostsTags').toArray())).toEqual(['blue', 'green']);
    expect(orm.get('Posts').associations()).toHaveLength(1);
  });

  test('is no association of a table that it links to itself, which has two keys in it', async () => {
    const options = { className: 'Posts', joinTable: 'posts_tags', foreignKey: 'post_id', targetForeignKey: 'tag_id' };
    const orm = await db.connect({ Posts: (table) => table.belongsToMany('Related', options) });
    await expect(orm.get('Posts').find().contain('PostsTags').toArray()).rejects.toThrow(/unknown association/);
  });

  test('that is missing is to be named by through or joinTable', async () => {
    const orm = await db.connect({ Posts: (table) => table.belongsToMany('Photos') });
    await expect(orm.get('Posts').find().contain('Photos').toArray()).rejects.toThrow(
      /^Posts.Photos: the table 'photos_posts' does not exist.* with through or joinTable\./,
    );
  });

  test('gives a single result the type oneToOne', async () => {
    const posts = (await db.connect()).get('Posts');
    const singles = [posts.partitionableBelongsToMany('Tags'), posts.partitionableHasMany('PostsTags')];
    expect(singles.map((one) => one.setLimit(1).type())).toEqual(['oneToOne', 'oneToOne']);
    expect(singles.map((one) => one.disableSingleResult().type())).toEqual(['manyToMany', 'oneToMany']);
  });
});
