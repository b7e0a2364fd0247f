import { sql } from 'kysely';
import { ConflictError, ConstraintError, QueryError, TransactionError } from 'partitionable';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { ownKysely } from '../support/own-kysely.js';
import { on, valuesOf } from '../write/support.js';
import { failureOf, meeting, sleep, times } from './together.js';

eachEngine('a sandbox', (db) => {
  beforeAll(async () => {
    await db.create({ notes: { id: 'id', n: 'integer not null unique' } });
    await db.insert({ notes: [{ n: 0 }] });
  });

  /** Each test ends by checking that nothing was stored. */
  async function open(options = {}, source = undefined) {
    const orm = await db.connect({}, options, source);
    const notes = orm.get('Notes');
    const sandbox = await orm.sandbox();
    onTestFinished(async () => expect(await valuesOf(db, 'notes', 'n')).toEqual([0]));
    const add = (n) => notes.saveOrFail(notes.newEntity({ n }));
    const seen = async () => (await notes.find().orderBy('n').toArray()).map(({ n }) => n);
    return { orm, notes, sandbox, add, seen };
  }

  test.each(['a URL', 'Kysely'])('takes back the calls of every async context, on %s', async (kind) => {
    const kysely = kind === 'Kysely' ? await ownKysely(db) : undefined;
    const started = meeting(2);
    const earlier = started().then(() => add(1));
    const { orm, sandbox, add, seen } = await open({}, kysely);
    const calls = [
      earlier,
      started(),
      orm.db.insertInto('notes').values({ n: 2 }).execute(),
      orm.db.transaction().execute(() => add(3)),
      ...times(6, (i) => orm.transactional(() => add(4 + i).then(() => i % 2 && add(0))).catch(() => {})),
    ];
    await Promise.all(calls);
    expect(await seen()).toEqual([0, 1, 2, 3, 4, 6, 8]);
    await Promise.all([sandbox.rollback(), sandbox.rollback()]);
    expect(await seen()).toEqual([0]);
    await kysely?.destroy();
  });

  test('ends with the block of an `await using`, after which writes are stored again', async () => {
    const orm = await db.connect();
    const notes = orm.get('Notes');
    {
      await using sandbox = await orm.sandbox();
      expect(sandbox.rollback).toBeTypeOf('function');
      await notes.deleteAll({ n: 0 });
      expect(await notes.find().count()).toBe(0);
    }
    await notes.insertAll([{ n: 1 }]);
    expect(await valuesOf(db, 'notes', 'n')).toEqual([0, 1]);
    await notes.deleteAll({ n: 1 });
  });

  test('gives the outermost transactional() its retries, its level and its commit events', async () => {
    const { orm, notes, add, seen } = await open();
    const events = [];
    on(notes, 'afterSaveCommit', (_event, note) => void events.push(note.n));
    let attempts = 0;
    async function work() {
      await add(++attempts);
      await expect(orm.transactional(() => {}, { retries: 1 })).rejects.toThrow(QueryError);
      expect(events).toEqual([]);
      if (attempts < 3) throw new ConflictError('Lost.');
    }
    await orm.transactional(work, { retries: 2, isolationLevel: 'serializable' });
    await add(7);
    expect([events, await seen()]).toEqual([
      [3, 7],
      [0, 3, 7],
    ]);
    await expect(notes.find().forUpdate().toArray()).rejects.toThrow(/inside transactional/);
  });

  test('is not spoilt by a statement that fails', async () => {
    const { orm, notes, add, seen } = await open();
    await add(1);
    const error = await failureOf(notes.updateAll({ n: 0 }, { n: 1 }));
    expect([error instanceof ConstraintError, error.columns]).toEqual([true, ['n']]);
    await failureOf(
      notes
        .find()
        .where(sql`nope = 1`)
        .toArray(),
    );
    expect(await failureOf(sql`select nope from notes`.execute(orm.db))).not.toHaveProperty('cause.code');
    await orm.transactional(() => failureOf(add(1)).then(() => add(2)));
    expect(await seen()).toEqual([0, 1, 2]);
  });

  test('tells onStatement of the statements that it would be told of outside', async () => {
    const { orm, sandbox, add } = await open();
    const statementsOf = async () => {
      db.statements = [];
      await failureOf(orm.transactional(() => add(1).then(() => add(0))));
      return db.statements;
    };
    const inside = await statementsOf();
    await sandbox.rollback();
    expect(inside).toEqual(await statementsOf());
  });

  test('gets the finds that would go to a replica', async () => {
    const { add, seen } = await open({ replicas: [db.url] });
    await add(1);
    expect(await seen()).toEqual([0, 1]);
  });

  test('can be inside another, and ends with it', async () => {
    const { orm, sandbox, add, seen } = await open();
    await add(1);
    const inner = await orm.sandbox();
    await orm.transactional(() => add(2));
    await inner.rollback();
    expect(await seen()).toEqual([0, 1]);
    await orm.sandbox();
    await add(3);
    await sandbox.rollback();
    expect(await seen()).toEqual([0]);
  });

  test('waits for a call that nobody awaited, and is rolled back by close()', async () => {
    const { orm, sandbox, add } = await open();
    const forgotten = orm.transactional(() => sleep(20).then(() => add(1)));
    await sandbox.rollback();
    await forgotten;
    await orm.sandbox();
    await add(2);
    await orm.close();
  });

  test('ends without a transaction that hangs, which then stores nothing', async () => {
    const { orm, sandbox, add, seen } = await open();
    const isOver = meeting(2);
    const hanging = failureOf(orm.transactional(() => isOver().then(() => add(1))));
    await sandbox.rollback();
    expect(await seen()).toEqual([0]);
    await isOver();
    expect(await hanging).toBeInstanceOf(TransactionError);
  });

  test('refuses what would commit it, and cannot begin inside a transaction', async () => {
    const { orm, add, seen } = await open();
    await add(1);
    const implicit =
      db.engine === 'mysql'
        ? ['truncate notes', '/* a */ ALTER table notes add x int', '/*!40000 truncate notes */']
        : [];
    for (const text of ['commit', 'begin', 'select 1; end', "select 'a'; COMMIT", ...implicit])
      await expect(sql.raw(text).execute(orm.db)).rejects.toThrow(TransactionError);
    await sql`select '; commit' as text`.execute(orm.db);
    await expect(orm.transactional(() => orm.sandbox())).rejects.toThrow(/inside a transaction/);
    expect(await seen()).toEqual([0, 1]);
  });

  test.runIf(db.engine === 'sqlite' || db.engine === 'postgres')('takes back a change of the schema', async () => {
    const { orm, notes, sandbox } = await open();
    await orm.db.schema.alterTable('notes').addColumn('title', 'text').execute();
    await orm.refreshSchema();
    expect(notes.getSchema().columns()).toContain('title');
    await sandbox.rollback();
    expect(notes.getSchema().columns()).not.toContain('title');
  });

  test.runIf(db.engine === 'sqlite')('sends nothing more once the engine has rolled it back', async () => {
    const { orm, add } = await open();
    await failureOf(sql`insert or rollback into notes (n) values (0)`.execute(orm.db));
    await expect(add(1)).rejects.toThrow(TransactionError);
  });

  test.runIf(db.engine === 'postgres')('ends local settings with the transaction that made them', async () => {
    const { orm } = await open();
    const run = async (statement) => (await statement.execute(orm.db)).rows[0];
    const settings = () =>
      run(sql`select nullif(current_setting('app.tenant', true), '') as tenant, current_setting('search_path') as path,
        current_user as role`);
    const before = await settings();
    await orm.transactional(async () => {
      for (const tenant of ['1', '2']) await run(sql`select set_config(${'app.tenant'}, ${tenant}, true)`);
      await run(sql`set local search_path = pg_catalog; SET LOCAL ROLE pg_monitor`);
      expect(await settings()).toEqual({ tenant: '2', path: 'pg_catalog', role: 'pg_monitor' });
    });
    expect(await settings()).toEqual(before);
    await run(sql`select set_config('app.tenant', '3', false)`);
    expect((await settings()).tenant).toBe('3');
  });

  test.runIf(db.engine === 'mysql')('says so if a procedure has committed it', async () => {
    await db.run('create procedure keep_all() commit');
    const { orm, add } = await open();
    await expect(sql`call keep_all()`.execute(orm.db)).rejects.toThrow(/has committed all/);
    await expect(add(1)).rejects.toThrow(TransactionError);
  });
});
