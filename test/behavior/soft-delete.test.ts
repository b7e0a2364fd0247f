import { ConfigurationError, RecordNotFoundError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { inOrder, valuesOf, writes } from '../write/support.js';

eachEngine('SoftDelete', (db) => {
  let orm, posts, notes;
  beforeEach(async () => {
    const seconds = { sqlite: 'timestamp', postgres: 'timestamptz', mysql: 'datetime', mssql: 'datetime2(0)' }[
      db.engine
    ];
    await db.create({
      posts: { id: 'id', note_count: 'integer', deleted: 'timestamp' },
      notes: { id: 'id', post_id: 'integer not null', deleted_at: seconds },
      likes: { id: 'id', note_id: 'integer', deleted: 'timestamp' },
      views: { id: 'id', post_id: 'integer' },
      tags: { id: 'id', name: 'string' },
      posts_tags: { id: 'id', post_id: 'integer', tag_id: 'integer' },
    });
    await db.insert({
      posts: [{ note_count: 3 }, { note_count: 1 }],
      notes: [1, 1, 1, 2].map((post_id) => ({ post_id })),
      likes: [1, 2, 4].map((note_id) => ({ note_id })),
      views: [{ post_id: 1 }],
      tags: [{ name: 'a' }],
      posts_tags: [{ post_id: 1, tag_id: 1 }],
    });
    orm = await db.connect(
      {
        Posts(table) {
          table.addBehavior('SoftDelete').hasMany('Notes', { dependent: true, saveStrategy: 'replace' });
          table.hasMany('Views', { dependent: true });
          table.belongsToMany('Tags');
        },
        Notes(table) {
          table.addBehavior('SoftDelete').belongsTo('Posts');
          table
            .addBehavior('CounterCache', { Posts: ['noteCount'] })
            .hasMany('Hearts', { className: 'Likes', dependent: true });
        },
      },
      { naming: 'camelCase' },
    );
    [posts, notes] = [orm.get('Posts'), orm.get('Notes')];
    orm.get('Likes').addBehavior('SoftDelete');
  });
  const shown = () =>
    Promise.all(
      ['Posts', 'Notes', 'Likes'].map(async (alias) =>
        (await orm.get(alias).find().orderBy('id').toArray()).map(({ id }) => id),
      ),
    );
  const stored = () =>
    Promise.all(
      ['posts', 'notes', 'likes', 'views', 'posts_tags'].map(async (name) => (await valuesOf(db, name, 'id')).length),
    );
  const restore = (table, entity) => table.getBehavior('SoftDelete').restore(entity);

  test('marks a row with the dependents that have the behavior, and leaves the others', async () => {
    const post = await posts.get(1);
    expect(await posts.delete(post)).toBe(true);
    expect([post.deleted, post.isDirty()]).toEqual([expect.any(Date), false]);
    expect([await shown(), await stored()]).toEqual([
      [[2], [4], [3]],
      [2, 4, 3, 1, 1],
    ]);
    expect(await orm.withoutScope('softDelete', () => posts.delete(post))).toBe(false);
    await expect(posts.save(Object.assign(post, { noteCount: 9 }))).rejects.toThrow(RecordNotFoundError);
  });

  test('marks for lists, conditions, unlinks and replaced lists too', async () => {
    await notes.deleteManyOrFail([await notes.get(1)]);
    await posts.Notes.unlink(await posts.get(1), [await notes.get(2)]);
    await posts.saveOrFail(Object.assign(await posts.get(1), { notes: [] }));
    expect(await notes.deleteAll({}, { all: true })).toBe(1);
    expect([await shown(), await stored()]).toEqual([
      [[1, 2], [], [3]],
      [2, 4, 3, 1, 1],
    ]);
  });

  test('restores what was marked with a row, not what was marked just before, and the counters follow', async () => {
    notes.getEventManager().on('Model.beforeFind', (_event, query) => query.where({ 'id !=': 3 }));
    const note = await notes.get(1);
    await notes.deleteOrFail(note);
    await posts.deleteOrFail(await posts.get(1));
    const post = await restore(posts, await posts.find().withoutScope('softDelete').where({ id: 1 }).firstOrFail());
    notes.getEventManager().off('Model.beforeFind');
    expect([post.deleted, await shown()]).toEqual([
      null,
      [
        [1, 2],
        [2, 3, 4],
        [2, 3],
      ],
    ]);
    await restore(notes, note);
    expect([await shown(), await inOrder(db, 'posts', 'note_count')]).toEqual([
      [
        [1, 2],
        [1, 2, 3, 4],
        [1, 2, 3],
      ],
      [3, 1],
    ]);
  });

  test('a hard delete removes all dependents, marked ones too', async () => {
    const post = await posts.get(1);
    await posts.deleteOrFail(post);
    await posts.deleteOrFail(post, { hard: true });
    expect(await stored()).toEqual([1, 1, 1, 0, 0]);
    await notes.deleteAll({ id: 4 });
    expect([await notes.deleteAll({ id: 4 }), await notes.deleteAll({ id: 4 }, { hard: true })]).toEqual([0, 1]);
  });

  test('a link that was marked comes back when it is made again', async () => {
    await db.create({
      posts_tags: {
        post_id: 'integer not null',
        tag_id: 'integer not null',
        deleted: 'timestamp',
        $constraints: ['primary key (post_id, tag_id)'],
      },
    });
    await orm.refreshSchema();
    const links = orm.get('PostsTags').addBehavior('SoftDelete');
    const [post, tag] = [await posts.get(1), await orm.get('Tags').get(1)];
    const counts = [];
    for (const verb of ['link', 'unlink', 'link']) {
      await posts.Tags[verb](post, [tag]);
      counts.push([await links.find().count(), await links.find().withoutScope('softDelete').count()]);
    }
    expect(counts).toEqual([
      [1, 1],
      [0, 1],
      [1, 1],
    ]);
  });

  test('takes one statement for a row with no dependents, and needs its column', async () => {
    const like = await orm.get('Likes').get(1);
    db.statements = [];
    await orm.get('Likes').deleteOrFail(like);
    expect([db.statements.length, writes(db)]).toEqual([1, ['update likes']]);
    await expect(orm.get('Tags').addBehavior('SoftDelete').find().toArray()).rejects.toThrow(ConfigurationError);
  });
});
