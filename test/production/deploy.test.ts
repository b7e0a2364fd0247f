import { Migrator, sql } from 'kysely';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { missingPgBouncer, startPgBouncer } from '../support/pgbouncer.js';
import { enumOf } from './reflections.js';

const CALLERS = 20;

eachEngine(
  'a deploy under load',
  (db) => {
    const state = enumOf(db, 'posts', 'state');
    const STEPS = {
      '1 column': 'alter table posts add subtitle varchar(40)',
      // SQLite's columns have no width.
      '2 width':
        {
          postgres: 'alter table posts alter title type varchar(200)',
          mysql: 'alter table posts modify title varchar(200)',
        }[db.engine] ?? 'select 1',
      '3 index': 'create index posts_by_author on posts (author_id, id)',
      '4 label': state.addition(['draft'], 'live'),
      '5 table': 'create table visits (name varchar(40) primary key)',
      '6 drop': 'alter table posts drop column legacy',
    };

    async function deploy(url) {
      await db.run(
        ...['posts', 'visits', 'kysely_migration', 'kysely_migration_lock'].map(
          (name) => `drop table if exists ${name}`,
        ),
      );
      await db.create({
        authors: { id: 'id', saves: 'integer not null' },
        posts: {
          id: 'id',
          author_id: 'integer',
          title: 'varchar(20)',
          legacy: 'integer',
          state: await state.create(['draft']),
        },
      });
      await db.insert({ authors: Array.from({ length: CALLERS }, () => ({ saves: 0 })) });
      const tables = {
        Authors: (table) =>
          table.partitionableHasMany('Latest', { className: 'Posts', limit: 2, sort: { id: 'DESC' } }),
      };
      const orm = await db.connect(tables, { filterStrategy: 'auto', onStatement: undefined }, url);
      const [authors, posts] = [orm.get('Authors'), orm.get('Posts')];

      // As after a rolling deploy, a caller uses what a step has added from the moment that the step has ended.
      const done = new Set();
      const acknowledged = { posts: [], visits: [], saves: Array(CALLERS).fill(0) };
      const rounds = Array(CALLERS).fill(0);
      let isOver = false;

      async function round(caller, name) {
        const data = {
          author_id: caller + 1,
          title: done.has('2 width') ? name.padEnd(100, '.') : name,
          state: done.has('4 label') ? 'live' : 'draft',
          ...(done.has('1 column') && { subtitle: name }),
        };
        const way = (caller + rounds[caller]) % 4;
        if (way === 0) await posts.saveOrFail(posts.newEntity(data));
        else if (way === 1) await posts.saveOrFail(Object.assign(posts.newEmptyEntity(), data));
        else if (way === 2) await posts.insertAll([data]);
        else {
          const work = async () => {
            const author = await authors.get(caller + 1, { contain: 'Latest' });
            await posts.saveOrFail(posts.newEntity(data));
            await authors.saveOrFail(Object.assign(author, { saves: author.saves + 1 }));
          };
          await orm.transactional(work, { retries: 5 });
          acknowledged.saves[caller]++;
        }
        acknowledged.posts.push([data.title, data.state, data.subtitle ?? null].join());
        if (done.has('5 table')) {
          await orm.get('Visits').insertAll([{ name }]);
          acknowledged.visits.push(name);
        }
        expect((await authors.get(caller + 1, { contain: 'Latest' })).latest[0].title).toBe(data.title);
      }

      const callers = Promise.all(
        rounds.map(async (_count, caller) => {
          for (; !isOver; rounds[caller]++) {
            await round(caller, `${caller}/${rounds[caller]}`);
            // SQLite answers at once, and would leave the migrator no turn.
            await new Promise(setImmediate);
          }
        }),
      );
      async function letAllRun() {
        const before = [...rounds];
        while (!isOver && rounds.some((count, i) => count < before[i] + 3))
          await new Promise((resolve) => setTimeout(resolve, 5));
      }
      const migrations = Object.entries(STEPS).map(([name, step]) => [
        name,
        { up: (kysely) => sql.raw(step).execute(kysely) },
      ]);
      const migrator = new Migrator({
        db: db.kysely,
        provider: { getMigrations: async () => Object.fromEntries(migrations) },
      });
      async function migrate() {
        for (const name of Object.keys(STEPS)) {
          await letAllRun();
          expect((await migrator.migrateUp()).error).toBeUndefined();
          done.add(name);
        }
        await letAllRun();
      }
      await Promise.race([callers, migrate()]).finally(() => (isOver = true));
      await callers;

      const stored = await db.run('select title, state, subtitle from posts');
      expect(stored.map((row) => Object.values(row).join()).sort()).toEqual(acknowledged.posts.sort());
      expect((await db.run('select name from visits')).map(({ name }) => name).sort()).toEqual(
        acknowledged.visits.sort(),
      );
      expect((await db.run('select saves from authors order by id')).map(({ saves }) => Number(saves))).toEqual(
        acknowledged.saves,
      );
      expect(acknowledged.visits.length).toBeGreaterThan(CALLERS);
    }

    test('fails no call, and loses no write', () => deploy(db.url), 120_000);

    describe.runIf(db.engine === 'postgres' && !missingPgBouncer && !process.env.TEST_POOLER)(
      'through PgBouncer',
      () => {
        test('fails no call, and loses no write', async () => {
          const pooler = await startPgBouncer(db.url, { default_pool_size: 5 });
          onTestFinished(() => pooler.stop());
          await deploy(pooler.url);
          await db.closeOrms();
        }, 120_000);
      },
    );
  },
  ['sqlite', 'postgres', 'mysql'],
);
