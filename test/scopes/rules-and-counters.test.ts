import { sql } from 'kysely';
import { RecordNotFoundError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { inLocale } from '../behavior/translated-blog.js';
import { rowsOf, valuesOf } from '../write/support.js';

const TAKEN = ['This value is already in use.'];
const MISSING = ['This value does not exist.'];

eachEngine('rules, input, counters and translations under scopes', (db) => {
  beforeEach(async () => {
    const row = { id: 'id', tenant: 'integer', title: 'string', total: 'integer default 0', deleted: 'timestamp' };
    await db.create({
      posts: { ...row, version: 'integer not null default 1' },
      videos: row,
      notes: { ...row, owner_type: 'string', owner_id: 'integer' },
      posts_translations: {
        id: 'integer not null',
        locale: 'varchar(10) not null',
        tenant: 'integer',
        title: 'string',
      },
    });
    await db.insert({
      posts: [
        { tenant: 1, title: 'ours' },
        { tenant: 2, title: 'theirs' },
        { tenant: 1, title: 'other' },
      ],
      videos: [{ tenant: 1, title: 'clip' }],
      notes: [{ tenant: 2, owner_type: 'post', owner_id: 1 }],
    });
  });

  let orm, posts, notes;
  async function open(counters = { Posts: 'total', Videos: 'total' }) {
    const scoped = (table) => table.addScope('tenant', () => ({ tenant: 1 }));
    const about = (type) => ({ foreignKey: 'owner_id', conditions: { 'Notes.owner_type': type } });
    orm = await db.connect({
      Posts(table) {
        scoped(table).addBehavior('SoftDelete').addBehavior('OptimisticLock');
        table.addBehavior('Translate', {
          fields: ['title'],
          defaultLocale: 'en',
          translationTable: 'PostsTranslations',
        });
        table.hasMany('Notes', { ...about('post'), dependent: true });
      },
      PostsTranslations: scoped,
      Videos: scoped,
      Notes(table) {
        scoped(table).addBehavior('SoftDelete').addBehavior('CounterCache', counters);
        table.belongsTo('Posts', about('post'));
        table.belongsTo('Videos', about('video'));
      },
    });
    [posts, notes] = [orm.get('Posts'), orm.get('Notes')];
  }
  const outcome = async (table, entity) => Boolean(await table.save(entity)) || entity.getErrors();
  const note = (owner_type, owner_id, more = {}) => notes.newEntity({ owner_type, owner_id, ...more });
  const totals = async () =>
    [...(await rowsOf(db, 'posts', 'id, total')), ...(await rowsOf(db, 'videos', 'id, total'))].map(
      ([, total]) => total,
    );

  test("isUnique passes a value of another tenant's row or of a marked one", async () => {
    await open();
    posts.rulesChecker().add(posts.rulesChecker().isUnique(['title', 'tenant']));
    await posts.deleteOrFail(await posts.get(3));
    await posts.saveManyOrFail(posts.newEntities([{ title: 'theirs' }, { title: 'other' }]));
    expect(await outcome(posts, posts.newEntity({ title: 'ours' }))).toEqual({ title: TAKEN });
  });

  test('isUnique refuses to restore a row whose value a live one has taken', async () => {
    await open();
    notes.rulesChecker().add(notes.rulesChecker().isUnique('title'));
    const first = await notes.saveOrFail(note('post', 1, { title: 'a' }));
    await notes.deleteOrFail(first);
    const second = await notes.saveOrFail(note('post', 1, { title: 'a' }));
    await expect(notes.getBehavior('SoftDelete').restore(first)).rejects.toThrow(TAKEN[0]);
    await notes.deleteOrFail(second);
    await notes.getBehavior('SoftDelete').restore(first);
    expect((await notes.find().toArray()).map(({ id }) => id)).toEqual([first.id]);
  });

  test('existsIn looks in the scopes of the association that the row has', async () => {
    await open();
    const rules = notes.rulesChecker();
    rules.add(rules.existsIn('owner_id', 'Posts')).add(rules.existsIn('owner_id', 'Videos'));
    const saved = await notes.saveManyOrFail([note('post', 3), note('video', 1), note('post', 1)]);
    for (const entity of [
      note('post', 2),
      note('video', 3),
      Object.assign(await notes.get(saved[0].id, { fields: ['id'] }), { owner_type: 'video' }),
    ])
      expect(await outcome(notes, entity)).toEqual({ owner_id: MISSING });
    expect(await outcome(notes, Object.assign(saved[1], { post: await posts.get(3) }))).toBe(true);
    await posts.deleteOrFail(await posts.get(3));
    expect(await outcome(notes, note('post', 3))).toEqual({ owner_id: MISSING });
  });

  test('existsIn takes conditions that compare the target with the row', async () => {
    await open();
    notes.belongsTo('Namesakes', {
      className: 'Videos',
      foreignKey: 'owner_id',
      conditions: { 'Namesakes.title': sql.ref('Notes.title') },
    });
    notes.rulesChecker().add(notes.rulesChecker().existsIn('owner_id', 'Namesakes'));
    const list = [note('video', 1, { title: 'clip' }), note('video', 1, { title: 'film' })];
    expect([await notes.saveMany(list), list.map((one) => one.getErrors())]).toEqual([
      false,
      [{}, { owner_id: MISSING }],
    ]);
  });

  test('a rule on links sees only the live rows of the tenant, of its own type', async () => {
    await open();
    posts.rulesChecker().addDelete(posts.rulesChecker().isNotLinkedTo('Notes'));
    const [, linked] = await notes.saveManyOrFail([note('video', 1), note('post', 1)]);
    const post = await posts.get(1);
    expect(await posts.checkRules(post, 'delete')).toBe(false);
    await notes.deleteOrFail(linked);
    expect(await posts.checkRules(post, 'delete')).toBe(true);
  });

  test('a rule on links holds for the hard delete of a marked row', async () => {
    await open();
    const post = await posts.get(1);
    posts.Notes.setDependent(false);
    await notes.saveOrFail(note('post', 1));
    await posts.deleteOrFail(post);
    posts.rulesChecker().addDelete(posts.rulesChecker().isNotLinkedTo('Notes'));
    expect([await posts.delete(post, { hard: true }), await valuesOf(db, 'posts', 'id')]).toEqual([false, [1, 2, 3]]);
  });

  test("keys in input pick no row that is marked or another tenant's", async () => {
    await open();
    const marked = await notes.saveOrFail(note('post', 3));
    await posts.deleteOrFail(await posts.get(3));
    for (const id of [1, marked.id]) {
      const post = posts.patchEntity(await posts.get(1), { notes: { _ids: [id] } }, { associated: 'Notes' });
      await expect(posts.save(post)).rejects.toThrow(RecordNotFoundError);
    }
    for (const id of [2, 3])
      await expect(notes.save(notes.newEntity({ post: { id } }, { associated: 'Posts' }))).rejects.toThrow(
        RecordNotFoundError,
      );
    expect(await valuesOf(db, 'notes', 'owner_id')).toEqual([1, 3]);
  });

  test('counters count the rows of their type and tenant, and follow soft deletes and restores', async () => {
    await open();
    const [first, second] = await notes.saveManyOrFail([
      note('post', 1),
      note('post', 1),
      note('post', 1),
      note('video', 1),
      note('post', 2),
    ]);
    expect(await totals()).toEqual([3, 0, 0, 1]);
    await notes.saveOrFail(Object.assign(first, { owner_type: 'video' }));
    await notes.deleteOrFail(second);
    expect(await totals()).toEqual([1, 0, 0, 2]);
    const post = await posts.get(1);
    await posts.deleteOrFail(post);
    expect(await totals()).toEqual([0, 0, 0, 2]);
    await posts.getBehavior('SoftDelete').restore(post);
    expect(await totals()).toEqual([1, 0, 0, 2]);
    await notes.getBehavior('SoftDelete').restore(second);
    await notes.deleteOrFail(first, { hard: true });
    await orm.withoutScope('softDelete', () => notes.getBehavior('CounterCache').updateCounterCache());
    expect(await totals()).toEqual([2, 0, 0, 1]);
  });

  test('a counter that is a function is set only on the parent of its type, and changes no version', async () => {
    await open({ Posts: { total: (_event, _note, _table, original) => (original ? -1 : 7) } });
    const saved = await notes.saveOrFail(note('video', 1));
    await notes.saveOrFail(Object.assign(saved, { owner_type: 'post', owner_id: 3 }));
    expect(await totals()).toEqual([0, 0, 7, 0]);
    await notes.saveOrFail(Object.assign(saved, { owner_type: 'video' }));
    expect([await totals(), await valuesOf(db, 'posts', 'version')]).toEqual([
      [0, 0, -1, 0],
      [1, 1, 1],
    ]);
  });

  test("a delete of another tenant's row leaves its translations", async () => {
    await db.insert({ posts_translations: [{ id: 2, locale: 'de', title: 'ihres' }] });
    const Posts = (table) =>
      table.addScope('tenant', () => ({ tenant: 1 })).addBehavior('Translate', { fields: ['title'] });
    orm = await db.connect({ Posts });
    const theirs = await orm.withoutScope('tenant', () => orm.get('Posts').get(2));
    expect([await orm.get('Posts').delete(theirs), await valuesOf(db, 'posts_translations', 'title')]).toEqual([
      false,
      ['ihres'],
    ]);
  });

  test('translations are scoped, name the version, and stay until a hard delete', async () => {
    await db.insert({ posts_translations: [{ id: 1, locale: 'de', tenant: 2, title: 'fremd' }] });
    await open();
    const stored = () => rowsOf(db, 'posts_translations', 'tenant, title');
    await inLocale('de', async () => {
      const post = await posts.get(1);
      expect(post.title).toBe('ours');
      await posts.saveOrFail(posts.patchEntity(post, { title: 'unser', version: '1' }));
      const stale = posts.patchEntity(await posts.get(1), { title: 'alt', version: '1' });
      await expect(posts.save(stale)).rejects.toMatchObject({ name: 'StaleEntityError' });
      await posts.deleteOrFail(post);
      expect(await stored()).toEqual([
        [1, 'unser'],
        [2, 'fremd'],
      ]);
      await posts.deleteOrFail(post, { hard: true });
      expect(await stored()).toEqual([[2, 'fremd']]);
    });
  });
});
