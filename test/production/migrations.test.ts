import { sql } from 'kysely';
import { ConfigurationError, ConflictError, DatabaseError, MissingTableError, QueryError } from 'partitionable';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { eachEngine, plain } from '../support/database.js';
import { countReflections, enumOf } from './reflections.js';

const ENGINES = ['sqlite', 'postgres', 'mysql'];
const times = (count, work) => Promise.all(Array.from({ length: count }, (_, i) => work(i)));

eachEngine(
  'a migration under a running ORM',
  (db) => {
    const state = enumOf(db, 'posts', 'state');
    let orm, posts, reflections;
    const column = async (name) => (await db.run(`select ${name} from posts order by id`)).map((row) => row[name]);

    beforeEach(async () => {
      await db.run('drop table if exists notes', 'drop table if exists posts', 'drop table if exists later');
      await db.create({
        posts: {
          id: 'id',
          title: 'varchar(20)',
          legacy: 'integer',
          votes: 'smallint',
          state: await state.create(['draft']),
        },
        notes: { id: 'id', post_id: 'integer', legacy: 'integer' },
      });
      await db.insert({ posts: [{ title: 'a' }, { title: 'b' }, { title: 'c' }], notes: [{ post_id: 1 }] });
      orm = await db.connect({ Posts: (table) => table.hasMany('Notes') });
      posts = orm.get('Posts');
      reflections = countReflections(orm);
    });

    test('a dropped column is found out once for all callers', async () => {
      await times(5, () => posts.get(1));
      await db.run('alter table posts drop column legacy');
      const found = await times(20, () => posts.get(1));
      expect(plain(found)).toEqual(Array(20).fill({ id: 1, title: 'a', votes: null, state: null }));
      expect(reflections()).toBe(1);
    });

    test('children, loadInto and a stream that is under way go on', async () => {
      const first = await posts.get(1);
      await db.run('alter table notes drop column legacy');
      expect(plain((await posts.loadInto(first, 'Notes')).notes)).toEqual([{ id: 1, post_id: 1 }]);
      const titles = [];
      for await (const { title } of posts.find().orderBy('id').stream({ batchSize: 1 })) {
        if (titles.push(title) === 1) await db.run('alter table posts drop column legacy');
      }
      expect(titles).toEqual(['a', 'b', 'c']);
    });

    test('a save that met a dropped column runs again, writes its rows once, and warns', async () => {
      const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
      onTestFinished(() => warn.mockRestore());
      const name = `legacy_${db.engine}`;
      await db.run(`alter table notes add ${name} integer`);
      await orm.refreshSchema();
      const post = posts.newEntity({ title: 'd', notes: [{ [name]: 1 }] }, { associated: ['Notes'] });
      await db.run(`alter table notes drop column ${name}`);
      await posts.saveOrFail(post);
      expect(warn.mock.calls[0][0]).toMatch(`Notes: the column '${name}' was dropped or renamed`);
      expect([await column('title'), await posts.Notes.find().where({ post_id: post.id }).count()]).toEqual([
        ['a', 'b', 'c', 'd'],
        1,
      ]);
    });

    test('a save whose commit listener met a dropped column does not run again', async () => {
      posts.getEventManager().on('Model.afterSaveCommit', async () => {
        await db.run('alter table notes drop column legacy');
        await orm.refreshSchema();
        throw new QueryError('The listener failed.');
      });
      await posts.save(posts.newEntity({ title: 'd' })).catch(() => {});
      expect(await column('title')).toEqual(['a', 'b', 'c', 'd']);
    });

    const WRITES = {
      'an assignment': async () => posts.saveOrFail(Object.assign(await posts.get(1), { subtitle: 'S' })),
      'new input': () => posts.saveOrFail(posts.newEntity({ title: 'd', subtitle: 'S' })),
      'a patch of nothing else': async () => posts.saveOrFail(posts.patchEntity(await posts.get(1), { subtitle: 'S' })),
      'a listener': () => {
        posts.getEventManager().on('Model.beforeSave', (_event, post) => void (post.subtitle = 'S'));
        return posts.saveOrFail(posts.newEntity({ title: 'd' }));
      },
      'a transaction': () => orm.transactional(() => posts.saveOrFail(posts.newEntity({ subtitle: 'S' }))),
      insertAll: () => posts.insertAll([{ subtitle: 'S' }]),
      updateAll: () => posts.updateAll({ subtitle: 'S' }, { id: 1 }),
    };

    test.each(Object.keys(WRITES))('a new column is stored from %s', async (name) => {
      await db.run('alter table posts add subtitle varchar(10)');
      await WRITES[name]();
      expect((await column('subtitle')).filter(Boolean)).toEqual(['S']);
    });

    test('input for a new column is still subject to `fields`', async () => {
      await db.run('alter table posts add is_pinned integer');
      const post = posts.newEntity({ title: 'd', is_pinned: 1 }, { fields: ['title'] });
      await orm.refreshSchema();
      await posts.saveOrFail(post);
      expect(await column('is_pinned')).toEqual([null, null, null, null]);
    });

    test('a new column can be named in a find', async () => {
      await db.run('alter table posts add rank_no integer default 3');
      expect(await posts.find().where({ rank_no: 3 }).count()).toBe(3);
    });

    test('a field that is no column costs one look, and does not hide a later column', async () => {
      for (let i = 0; i < 5; i++)
        await posts.saveOrFail(Object.assign(posts.newEntity({ title: 'd', token: i }), { preview: i }));
      expect([reflections(), reflections.looks()]).toEqual([0, 1]);
      await expect(posts.find().where({ nope: 1 }).toArray()).rejects.toThrow(QueryError);
      await db.run('alter table posts add subtitle varchar(10)');
      await WRITES['an assignment']();
      expect((await column('subtitle'))[0]).toBe('S');
    });

    test.skipIf(db.engine === 'sqlite')('a new label and a wider number are taken', async () => {
      await state.add(['draft'], 'live');
      await posts.saveOrFail(posts.newEntity({ state: 'live' }));
      await state.add(['draft', 'live'], 'gone');
      await posts.saveOrFail(Object.assign(await posts.get(1), { state: 'gone' }));
      await db.run(`alter table posts ${db.engine === 'mysql' ? 'modify votes' : 'alter votes type'} integer`);
      await posts.saveOrFail(Object.assign(await posts.get(1), { votes: 100_000 }));
      expect([await column('state'), (await column('votes'))[0]]).toEqual([['gone', null, null, 'live'], 100_000]);
      expect(await posts.save(posts.newEntity({ state: 'never' }))).toBe(false);
    });

    test.skipIf(db.engine === 'sqlite')('a decimal that has gained places keeps them', async () => {
      await db.run('alter table posts add price decimal(8,2)');
      await orm.refreshSchema();
      const widen = db.engine === 'mysql' ? 'modify price' : 'alter price type';
      await db.run(`alter table posts ${widen} decimal(12,4)`, 'update posts set price = 1.2345');
      const post = await posts.get(1);
      expect(post.price).toBe('1.2345');
      await posts.saveOrFail(Object.assign(posts.newEmptyEntity(), { price: '2.3456' }));
      expect((await column('price'))[3]).toBe('2.3456');
    });

    test("a new column of a junction is stored from a link's data", async () => {
      await db.create({
        notes_posts: { note_id: 'integer', post_id: 'integer', $constraints: ['primary key (note_id, post_id)'] },
      });
      await orm.refreshSchema();
      const linked = posts.belongsToMany('Linked', {
        className: 'Notes',
        joinTable: 'notes_posts',
        targetForeignKey: 'note_id',
      });
      await db.run('alter table notes_posts add weight integer');
      await linked.link(await posts.get(1), [
        Object.assign(await orm.get('Notes').get(1), { _joinData: { weight: 7 } }),
      ]);
      expect(await db.run('select weight from notes_posts')).toEqual([{ weight: 7 }]);
    });

    test('wrong names get their errors and one reflection, and hold up no healing', async () => {
      for (let i = 0; i < 10; i++) {
        await expect(
          posts
            .find()
            .where({ [`nope${i}`]: 1 })
            .toArray(),
        ).rejects.toThrow(/unknown .*'nope\d'/);
        await expect(
          posts
            .find()
            .where(sql`nope = 1`)
            .toArray(),
        ).rejects.toThrow(DatabaseError);
        await expect(orm.get(`Nope${i}`).find().toArray()).rejects.toThrow(MissingTableError);
      }
      await expect(orm.get('Later').find().count()).rejects.toThrow(MissingTableError);
      expect(reflections()).toBe(1);
      await db.create({ later: { id: 'id' } });
      expect(await orm.get('Later').find().count()).toBe(0);
      await db.run('alter table posts drop column legacy');
      expect((await posts.get(1)).title).toBe('a');
    });

    test('a wrong name in a transaction is no conflict', async () => {
      const error = await orm
        .transactional(
          () =>
            posts
              .find()
              .where(sql`nope = 1`)
              .toArray(),
          { retries: 2 },
        )
        .catch((error) => error);
      expect(error).toBeInstanceOf(DatabaseError);
      expect(error).not.toBeInstanceOf(ConflictError);
    });

    test('a transaction goes on, or if the engine has spoilt it, is a conflict that a retry mends', async () => {
      await db.run('alter table posts drop column legacy');
      const errors = [];
      const read = () => posts.get(1).catch((error) => Promise.reject((errors.push(error), error)));
      expect((await orm.transactional(read, { retries: 1 })).title).toBe('a');
      expect(errors).toEqual(db.engine === 'postgres' ? [expect.any(ConflictError)] : []);
    });

    test.runIf(db.engine === 'postgres')('a widened column fails no prepared statement', async () => {
      const single = await db.connect({}, { pool: { max: 1 } });
      const get = () => single.transactional(() => single.get('Posts').get(1), { retries: 2 });
      for (let i = 0; i < 4; i++) await get();
      await db.run('alter table posts alter title type varchar(200)');
      expect((await get()).title).toBe('a');
    });

    test.runIf(db.engine === 'postgres')('a snapshot from before a new column loses no write to it', async () => {
      let runs = 0;
      const work = async () => {
        await posts.Notes.find().count();
        if (++runs === 1) await db.run('alter table posts add subtitle varchar(10)');
        await posts.saveOrFail(posts.newEntity({ subtitle: 'S' }));
      };
      await orm.transactional(work, { isolationLevel: 'repeatable read', retries: 1 });
      expect(await column('subtitle')).toEqual([null, null, null, 'S']);
    });

    test.skipIf(db.engine === 'sqlite')('a wrong name in an old snapshot holds up no other caller', async () => {
      const work = async () => {
        await posts.Notes.find().count();
        await db.run('alter table posts add subtitle varchar(10)');
        await expect(posts.find().where({ nope: 1 }).toArray()).rejects.toThrow(QueryError);
      };
      await orm.transactional(work, { isolationLevel: 'repeatable read' });
      await posts.insertAll([{ subtitle: 'S' }]);
      expect(await column('subtitle')).toEqual([null, null, null, 'S']);
    });

    test.skipIf(db.engine === 'sqlite')('an old snapshot does not make the ORM forget a new column', async () => {
      const [begun, added] = [0, 1].map(() => {
        const signal = {};
        return Object.assign(signal, { done: new Promise((resolve) => (signal.give = resolve)) });
      });
      const work = async () => {
        begun.give(await posts.Notes.find().count());
        await added.done;
        await expect(posts.find().where({ nope: 1 }).toArray()).rejects.toThrow(QueryError);
      };
      const old = orm.transactional(work, { isolationLevel: 'repeatable read' });
      await begun.done;
      await db.run('alter table posts add subtitle varchar(10)');
      added.give(await orm.refreshSchema());
      await old;
      expect(posts.getSchema().hasColumn('subtitle')).toBe(true);
    });

    test('input for a new column outlasts another change of the schema', async () => {
      const post = posts.newEntity({ subtitle: 'S' });
      await orm.refreshSchema();
      await db.run('alter table posts add subtitle varchar(10)');
      await posts.saveOrFail(post);
      expect(await column('subtitle')).toEqual([null, null, null, 'S']);
    });

    test('an ignored column is never selected or written, and may be gone', async () => {
      const ignoring = (table) =>
        table.setIgnoredColumns(['legacy', 'long_gone']).getSchema().setColumnType('legacy', 'boolean');
      const own = await db.connect({ Posts: ignoring });
      const looks = countReflections(own);
      const post = await own
        .get('Posts')
        .saveOrFail(Object.assign(own.get('Posts').newEntity({ legacy: 1 }), { legacy: 2 }));
      await db.run('alter table posts drop column legacy');
      expect(await own.get('Posts').get(post.id)).not.toHaveProperty('legacy');
      expect([db.statements.join().includes('legacy'), looks(), looks.looks()]).toEqual([false, 0, 0]);
      await expect(own.get('Posts').insertAll([{ legacy: 1 }])).rejects.toThrow(/unknown column 'legacy'/);
      await expect(own.get('Notes').setIgnoredColumns(['id']).find().toArray()).rejects.toThrow(/primary key/);
      expect(() => own.get('Notes').setIgnoredColumns('legacy')).toThrow(ConfigurationError);
    });
  },
  ENGINES,
);
