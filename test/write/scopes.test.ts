import { sql } from 'kysely';
import { ConfigurationError, ConstraintError, QueryError, RecordNotFoundError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { inOrder, rowsOf, valuesOf, writes } from './support.js';

eachEngine('writes under a scope', (db) => {
  let orm, posts, notes, tags, tenant;
  beforeEach(async () => {
    const own = { id: 'id', tenant_id: 'integer not null' };
    await db.create({
      posts: { ...own, title: 'string' },
      notes: { ...own, post_id: 'integer', body: 'string' },
      tags: { ...own, name: 'string not null', uses: 'integer', $constraints: ['unique (name)'] },
      posts_tags: { id: 'id', post_id: 'integer', tag_id: 'integer' },
    });
    const each = (make) => [1, 2].map((n) => ({ tenant_id: n, ...make(n) }));
    await db.insert({
      posts: each((n) => ({ title: `p${n}` })),
      notes: each((n) => ({ post_id: n, body: `n${n}` })),
      tags: each((n) => ({ name: `t${n}`, uses: 0 })),
      posts_tags: [1, 2].map((n) => ({ post_id: n, tag_id: n })),
    });
    orm = await db.connect({
      Posts(table) {
        table.hasMany('Remarks', { className: 'Notes', dependent: true });
        table.belongsToMany('Tags');
      },
      Notes: (table) => table.belongsTo('Posts'),
    });
    tenant = 1;
    [posts, notes, tags] = ['Posts', 'Notes', 'Tags'].map((alias) =>
      orm.get(alias).addScope('tenant', () => ({ tenant_id: tenant })),
    );
  });
  const theirs = (table) => orm.withoutScope('tenant', () => table.get(2));
  const everything = () =>
    Promise.all(['posts', 'notes', 'tags', 'posts_tags'].map((name) => db.run(`select * from ${name} order by id`)));

  test('fills new rows on every path, and still batches them', async () => {
    const input = { title: 'new', remarks: [{ body: 'a' }, { body: 'b' }, { body: 'c' }], tags: [{ name: 'x' }] };
    const post = await posts.saveOrFail(posts.newEntity(input, { associated: ['Remarks', 'Tags'] }));
    expect([post.tenant_id, post.remarks[2].tenant_id, writes(db).length]).toEqual([1, 1, 4]);
    await tags.insertAll([{ name: 'y' }, { name: 'z', tenant_id: '1' }]);
    await tags.findOrCreate({ name: 'w' });
    expect(await inOrder(db, 'tags', 'tenant_id')).toEqual([1, 2, 1, 1, 1, 1]);
  });

  test('refuses a value that contradicts it', async () => {
    const before = await everything();
    const moved = Object.assign(await posts.get(1), { tenant_id: 2 });
    for (const post of [
      posts.newEntity({ tenant_id: 2 }),
      moved,
      Object.assign(await posts.get(1), { tenant_id: sql`2` }),
    ]) {
      expect(await posts.save(post)).toBe(false);
      expect(post.getError('tenant_id')).toEqual([expect.stringContaining('scope')]);
    }
    await expect(posts.insertAll([{}, { tenant_id: 2 }])).rejects.toThrow(/scope.*at index 1/);
    await expect(posts.updateAll({ tenant_id: 2 }, { id: 1 })).rejects.toThrow(QueryError);
    await expect(posts.updateAll({ tenant_id: sql`tenant_id + 1` }, { id: 1 })).rejects.toThrow(QueryError);
    expect(await everything()).toEqual(before);
  });

  test('takes a row outside it for one that is gone', async () => {
    const before = await everything();
    const ids = (name) => async () =>
      posts.save(posts.patchEntity(await posts.get(1), { [name]: { _ids: [2] } }, { associated: ['Remarks', 'Tags'] }));
    const calls = [
      async () => posts.save(Object.assign(await theirs(posts), { title: 'x' })),
      async () =>
        posts.saveMany([await posts.get(1), await theirs(posts)].map((one) => Object.assign(one, { title: 'x' }))),
      async () => posts.deleteOrFail(await theirs(posts)),
      async () => notes.save(Object.assign(await notes.get(1), { post: await theirs(posts) })),
      async () => posts.Remarks.link(await posts.get(1), [await theirs(notes)]),
      async () => posts.Tags.link(await posts.get(1), [await theirs(tags)]),
      async () => posts.Tags.link(await theirs(posts), [await tags.get(1)]),
      async () => posts.Tags.replaceLinks(await theirs(posts), []),
      ids('remarks'),
      ids('tags'),
    ];
    for (const call of calls) await expect(call()).rejects.toThrow(RecordNotFoundError);
    expect([await posts.updateAll({ title: 'x' }, { id: 2 }), await posts.Remarks.deleteAll({ id: 2 })]).toEqual([
      0, 0,
    ]);
    expect(await everything()).toEqual(before);
  });

  test('keeps cascades and bulk writes within it', async () => {
    await db.run('update notes set post_id = 1');
    await posts.deleteOrFail(await posts.get(1));
    expect([await tags.deleteAll({}, { all: true }), await valuesOf(db, 'notes', 'id')]).toEqual([1, [2]]);
    await expect(tags.deleteAll({})).rejects.toThrow('all: true');
  });

  test.each([undefined, []])('an upsert with update %o fails on a row outside it', async (update) => {
    const upsert = (...names) =>
      tags.upsertAll(
        names.map((name) => ({ name, uses: 5 })),
        { uniqueBy: 'name', update },
      );
    const error = await upsert('t1', 'new', 't2').catch((thrown) => thrown);
    expect([error instanceof ConstraintError, error.message]).toEqual([true, expect.stringMatching(/scopes.*index 2/)]);
    expect(await inOrder(db, 'tags', 'uses')).toEqual([0, 0]);
    await upsert('t1', 'a', 'b', 'c', 'd', 'e');
    expect((await rowsOf(db, 'tags', 'id, tenant_id, uses')).map((row) => row.slice(1))).toEqual([
      [1, update ? 0 : 5],
      [2, 0],
      ...Array(5).fill([1, 5]),
    ]);
  });

  test('a condition that is no equality only filters', async () => {
    posts.addScope('short', () => [sql`${sql.ref('title')} <> ${'hidden'}`]);
    const post = await posts.saveOrFail(Object.assign(await posts.get(1), { title: 'hidden' }), { readBack: true });
    await expect(posts.save(Object.assign(post, { title: 'shown' }))).rejects.toThrow(RecordNotFoundError);
  });

  test('refuses every write while its value is undefined, and none when it is lifted', async () => {
    const post = await posts.get(1);
    tenant = undefined;
    await expect(posts.save(posts.newEntity({ tenant_id: 1 }))).rejects.toThrow(/gave undefined for 'tenant_id'/);
    await expect(posts.insertAll([{ tenant_id: 1 }])).rejects.toThrow(QueryError);
    await expect(posts.delete(post)).rejects.toThrow(QueryError);
    expect(await orm.withoutScope(['tenant'], () => posts.updateAll({ title: 'x' }, {}, { all: true }))).toBe(2);
    await expect(orm.withoutScope('tennant', () => {})).rejects.toThrow('Use one of: tenant.');
    expect(() => posts.addScope('tenant', () => null)).toThrow(ConfigurationError);
  });
});

eachEngine("writes through an association's conditions", (db) => {
  test('a row that moves to another kind of parent gets that type, from either side', async () => {
    await db.create({
      posts: { id: 'id', n: 'integer' },
      photos: { id: 'id', n: 'integer' },
      notes: { id: 'id', owner_id: 'integer', kind: 'string' },
    });
    await db.insert({
      posts: [{ n: 1 }],
      photos: [{ n: 1 }, { n: 2 }],
      notes: Array(4).fill({ owner_id: 2, kind: 'photo' }),
    });
    const of = (kind) => ({ foreignKey: 'owner_id', conditions: { 'Notes.kind': kind } });
    const orm = await db.connect({
      Posts: (table) => table.hasMany('Notes', of('post')),
      Notes: (table) => table.addAssociations({ belongsTo: { Posts: of('post'), Photos: of('photo') } }),
    });
    const [notes, post] = [orm.get('Notes'), await orm.get('Posts').get(1)];
    const [a, b, c, d] = await notes.find().contain('Photos').orderBy('Notes.id').toArray();
    const changes = [
      [a, { post }],
      [b, { post, photo: null }],
      [c, { post: null }],
      [notes.newEmptyEntity(), { post }],
    ];
    await notes.saveManyOrFail(changes.map(([note, fields]) => Object.assign(note, fields)));
    await orm.get('Posts').Notes.link(post, [d]);
    const stored = await rowsOf(db, 'notes', 'id, kind, owner_id');
    expect(stored.map(([, ...rest]) => rest.join(' '))).toEqual(['post 1', 'post 1', 'photo 2', 'post 1', 'post 1']);
  });

  test('their equalities fill children and links that give no value, and bound unlinks and cascades', async () => {
    await db.create({
      posts: { id: 'id', title: 'string' },
      notes: { id: 'id', owner_id: 'integer', kind: 'string' },
      tags: { id: 'id', name: 'string' },
      taggings: { id: 'id', owner_id: 'integer', tag_id: 'integer', kind: 'string' },
    });
    await db.insert({
      notes: [{ owner_id: 1, kind: 'photo' }, {}],
      tags: [{ name: 'a' }],
      taggings: [{ owner_id: 1, tag_id: 1, kind: 'photo' }],
    });
    const Posts = (table) => {
      table.hasMany('Notes', { foreignKey: 'owner_id', conditions: { 'Notes.kind': 'post' }, dependent: true });
      table.belongsToMany('Tags', {
        through: 'Taggings',
        foreignKey: 'owner_id',
        conditions: { 'Taggings.kind': 'post' },
      });
    };
    const posts = (await db.connect({ Posts })).get('Posts');
    const input = { title: 'x', notes: [{}, { kind: 'own' }], tags: { _ids: [1] } };
    const post = await posts.saveOrFail(posts.newEntity(input, { associated: ['Notes', 'Tags'] }));
    await posts.Notes.link(post, [await posts.Notes.getTarget().get(2)]);
    const kinds = () => Promise.all(['notes', 'taggings'].map((name) => inOrder(db, name, 'kind')));
    expect(await kinds()).toEqual([
      ['photo', 'post', 'post', 'own'],
      ['photo', 'post'],
    ]);
    await posts.deleteOrFail(post);
    expect(await kinds()).toEqual([['photo', 'own'], ['photo']]);
  });
});
