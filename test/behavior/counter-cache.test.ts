import fc from 'fast-check';
import { ConfigurationError, Table } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { raceOptions } from '../production/together.js';
import { eachEngine } from '../support/database.js';
import { on, rowsOf, tick, valuesOf } from '../write/support.js';

const COUNTERS = {
  Posts: ['total', { liked: { conditions: { 'votes >': 0 } } }],
  Users: { total: { finder: 'liked' } },
};

eachEngine('CounterCache', (db) => {
  const create = async ({ isDeclared = true } = {}) => {
    await db.create({
      users: { id: 'id', total: 'integer default 0' },
      posts: { id: 'id', title: 'string', total: 'integer default 0', liked: 'integer default 0' },
      notes: {
        id: 'id',
        post_id: 'integer',
        user_id: 'integer',
        votes: 'integer default 0',
        $constraints: isDeclared
          ? ['foreign key (post_id) references posts (id)', 'foreign key (user_id) references users (id)']
          : [],
      },
    });
    await db.insert({ users: [{ total: 0 }, { total: 0 }], posts: [{ title: 'a' }, { title: 'b' }, { title: 'c' }] });
  };
  beforeEach(() => create());

  let orm;
  const open = async (config = COUNTERS) => {
    class NotesTable extends Table {
      initialize() {
        this.addBehavior('CounterCache', config);
        this.belongsTo('Posts');
        this.belongsTo('Users');
      }
      findLiked(query) {
        return query.where({ 'Notes.votes >': 0 }).orderBy('votes');
      }
      findVoters(query) {
        return query.distinct('user_id').contain('Posts').where({ 'Posts.title': 'a' });
      }
    }
    orm = await db.connect({ Notes: NotesTable, Posts: (table) => table.hasMany('Notes', { dependent: true }) });
    return orm.get('Notes');
  };
  const add = (notes, data) => notes.saveOrFail(notes.newEntity(data));
  const counts = async () =>
    (await rowsOf(db, 'posts', 'id, total, liked')).map(([, ...rest]) => rest.join('/')).join(' ');
  async function expectExact() {
    const notes = await rowsOf(db, 'notes', 'post_id, user_id, votes');
    const count = (at, id, least) => notes.filter((note) => note[at] === id && note[2] >= least).length;
    expect(await counts()).toBe([1, 2, 3].map((id) => `${count(0, id, 0)}/${count(0, id, 1)}`).join(' '));
    expect(await rowsOf(db, 'users', 'id, total')).toEqual([1, 2].map((id) => [id, count(1, id, 1)]));
  }

  test('follows saves, moves and deletes, with conditions and a finder', async () => {
    const notes = await open();
    const first = await add(notes, { post_id: 1, user_id: 1, votes: 1 });
    const second = await add(notes, { post_id: 1 });
    expect(await counts()).toBe('2/1 0/0 0/0');
    await notes.saveOrFail(Object.assign(first, { post: await orm.get('Posts').get(2) }));
    await notes.saveOrFail(Object.assign(second, { votes: 3 }));
    expect(await counts()).toBe('1/1 1/1 0/0');
    await notes.saveOrFail(Object.assign(second, { post_id: null }));
    await expectExact();
    await notes.deleteOrFail(first);
    expect([await counts(), await valuesOf(db, 'users', 'total')]).toEqual(['0/0 0/0 0/0', [0, 0]]);
  });

  test('goes by the row where the entity is out of date or lacks its foreign key', async () => {
    const notes = await open();
    const stale = await add(notes, { post_id: 1, votes: 1 });
    await notes.saveOrFail(Object.assign(await notes.get(1, { fields: ['id'] }), { post_id: 2 }));
    await notes.saveOrFail(Object.assign(stale, { votes: 0 }));
    expect(await counts()).toBe('0/0 1/0 0/0');
    await notes.deleteOrFail(stale);
    expect(await counts()).toBe('0/0 0/0 0/0');
  });

  test('counts children that are saved or deleted with a parent, and is rolled back with them', async () => {
    const notes = await open();
    const posts = orm.get('Posts');
    const input = { title: 'd', notes: [{ votes: 1, user_id: 2 }, { votes: 0 }] };
    const post = await posts.saveOrFail(posts.newEntity(input, { associated: 'Notes' }));
    await orm.transactional(() => add(notes, { post_id: 1 }).then(() => Promise.reject())).catch(() => {});
    await notes.saveOrFail(notes.newEntity({ post: { title: 'e' } }, { associated: 'Posts' }));
    expect([await counts(), await valuesOf(db, 'users', 'total')]).toEqual(['0/0 0/0 0/0 2/1 1/0', [0, 1]]);
    await posts.deleteOrFail(post);
    expect(await valuesOf(db, 'users', 'total')).toEqual([0, 0]);
  });

  test('needs no more statements for many rows than for a few', async () => {
    const notes = await open();
    const statementsFor = async (length) => {
      db.statements = [];
      await notes.saveMany(
        notes.newEntities(Array.from({ length }, (_, i) => ({ post_id: 1 + (i % 3), votes: i % 2 }))),
      );
      return db.statements.length;
    };
    const few = await statementsFor(6);
    expect(await statementsFor(60)).toBeLessThanOrEqual(few);
    await expectExact();
  });

  test('counts what beforeFind and a finder with a join leave', async () => {
    const notes = await open({ Posts: { total: true, liked: { finder: 'voters' } } });
    on(notes, 'beforeFind', async (_event, query) => void query.where({ 'Notes.votes >=': 0 }));
    for (const [user_id, votes] of [
      [1, 0],
      [1, 0],
      [2, 0],
      [2, -1],
    ])
      await add(notes, { post_id: 1, user_id, votes });
    await add(notes, { post_id: 2, user_id: 1 });
    expect(await counts()).toBe('3/2 1/0 0/0');
  });

  test('takes a function, ignoreDirty and ignoreCounterCache, and catches up when asked', async () => {
    const liked = (_event, note, _table, original) => (original ? -1 : note.votes || false);
    const notes = await open({ Posts: { total: { ignoreDirty: true }, liked } });
    const note = await add(notes, { post_id: 1, votes: 7 });
    await notes.saveOrFail(Object.assign(note, { post_id: 2, votes: 0 }));
    await notes.saveOrFail(notes.newEntity({ post_id: 2 }), { ignoreCounterCache: true });
    await add(notes, { post_id: 3 });
    const held = await notes.get(3, { contain: 'Posts' });
    [held.votes, held.post.total] = [1, 50];
    await notes.saveOrFail(held);
    expect(await counts()).toBe('0/-1 1/0 50/1');
    await notes.getBehavior('CounterCache').updateCounterCache('Posts', 2);
    expect(await counts()).toBe('0/-1 2/0 1/1');
  });

  test('counts in its own table, by a composite key, and through a junction', async () => {
    await db.create({
      folders: {
        site: 'integer not null',
        id: 'integer not null',
        parent_id: 'integer',
        total: 'integer',
        $constraints: ['primary key (site, id)'],
      },
      posts_users: {
        post_id: 'integer not null',
        user_id: 'integer not null',
        $constraints: ['primary key (post_id, user_id)'],
      },
    });
    orm = await db.connect({
      Folders: (table) =>
        table
          .addBehavior('CounterCache', { Parents: 'total' })
          .belongsTo('Parents', { className: 'Folders', foreignKey: ['site', 'parent_id'] }),
      Posts: (table) => table.belongsToMany('Users'),
      PostsUsers: (table) => table.addBehavior('CounterCache', { Users: ['total'] }).belongsTo('Users'),
    });
    const [folders, posts] = [orm.get('Folders'), orm.get('Posts')];
    const rows = [
      [1, 1, null],
      [2, 1, null],
      [1, 2, 1],
      [1, 3, 1],
      [2, 2, 1],
    ].map(([site, id, parent_id]) => ({ site, id, parent_id }));
    await folders.saveMany(folders.newEntities(rows, { fields: ['site', 'id', 'parent_id'] }));
    expect((await rowsOf(db, 'folders', 'id, site, total')).slice(0, 2)).toEqual([
      [1, 1, 2],
      [1, 2, 1],
    ]);
    for (const [id, _ids] of [
      [1, [1, 2]],
      [2, [1, 2]],
      [1, [2]],
    ])
      await posts.saveOrFail(posts.patchEntity(await posts.get(id), { users: { _ids } }, { associated: 'Users' }));
    expect(await rowsOf(db, 'users', 'id, total')).toEqual([
      [1, 1],
      [2, 2],
    ]);
  });

  test('explains wrong settings', async () => {
    await expect(open({ Posts: { total: { condition: {} } } })).rejects.toThrow('Use one of: conditions, finder');
    await expect(open({})).rejects.toThrow(ConfigurationError);
    await expect(add(await open({ Posts: ['totl'] }), { post_id: 1 })).rejects.toThrow('Use one of: id, title, total');
    const posts = orm.get('Posts').addBehavior('CounterCache', { Notes: ['votes'] });
    await expect(add(posts, { title: 'x' })).rejects.toThrow('no belongsTo');
  });

  test.each([true, false])('is exact after racing saves, moves and deletes (foreign keys: %s)', async (isDeclared) => {
    await create({ isDeclared });
    const notes = await open();
    const data = fc.record({
      post_id: fc.integer({ min: 1, max: 3 }),
      user_id: fc.integer({ min: 1, max: 2 }),
      votes: fc.nat(1),
    });
    await notes.saveMany(notes.newEntities(fc.sample(data, { seed: 1, numRuns: 12 })));
    // Each caller has its own copy of the same few rows, so most are out of date by their turn.
    const steps = fc.sample(fc.tuple(fc.nat(5), fc.integer({ min: 1, max: 8 }), data, data), { seed: 2, numRuns: 60 });
    const copies = await Promise.all(steps.map(([, id]) => notes.get(id)));
    const doomed = await notes.find().where({ 'id >': 8 }).toArray();
    await Promise.all(
      steps.map(([kind, , one, other], i) => {
        if (kind === 0) return add(notes, one);
        if (kind === 1) return notes.saveMany(notes.newEntities([one, other]));
        if (kind === 2) return notes.delete(doomed[i % 4]);
        return notes.saveOrFail(notes.patchEntity(copies[i], one));
      }),
    );
    await expectExact();
  });

  test('is exact in racing transactions that have read before', async () => {
    const notes = await open({ Posts: COUNTERS.Posts });
    const work = async () => {
      await notes.find().count();
      await tick();
      await add(notes, { post_id: 1, votes: 1 });
    };
    await Promise.all(Array.from({ length: 8 }, () => orm.transactional(work, { retries: 10 })));
    expect(await counts()).toBe('8/8 0/0 0/0');
  });

  test('is exact after racing moves in transactions', async () => {
    const notes = await open({ Posts: COUNTERS.Posts });
    await notes.saveMany(notes.newEntities(Array.from({ length: 12 }, (_, i) => ({ post_id: 1 + (i % 3), votes: 1 }))));
    const move = async (id) => notes.saveOrFail(Object.assign(await notes.get(id), { post_id: 1 + (id % 2) }));
    const options = await raceOptions(db);
    await Promise.all(Array.from({ length: 12 }, (_, i) => orm.transactional(() => move(i + 1), options)));
    expect(await counts()).toBe('6/6 6/6 0/0');
  });

  test('is exact after racing saves of parents with their children', async () => {
    await open();
    const posts = orm.get('Posts');
    const edit = async (_, i) => {
      const input = { title: `t${i}`, notes: [{ votes: 1, user_id: 1 + (i % 2) }, { votes: 0 }] };
      await posts.saveOrFail(posts.patchEntity(await posts.get(1 + (i % 3)), input, { associated: 'Notes' }));
    };
    await Promise.all(Array.from({ length: 12 }, edit));
    expect([await counts(), await valuesOf(db, 'users', 'total')]).toEqual(['8/4 8/4 8/4', [6, 6]]);
  });
});
