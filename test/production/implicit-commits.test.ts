import { sql } from 'kysely';
import { TransactionError } from 'partitionable';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { ownKysely } from '../support/own-kysely.js';
import { valuesOf } from '../write/support.js';
import { failureOf } from './together.js';

eachEngine(
  'a statement that commits its transaction',
  (db) =>
    describe.each(['a URL', 'Kysely'])('on %s', (kind) => {
      let orm, add;
      const run = (text) => sql.raw(text).execute(orm.db);
      const stored = () => valuesOf(db, 'notes', 'n');

      beforeEach(async () => {
        await db.create({ notes: { id: 'id', n: 'integer' }, logs: { id: 'id' } });
        const kysely = kind === 'Kysely' ? await ownKysely(db) : undefined;
        onTestFinished(() => kysely?.destroy());
        orm = await db.connect({}, {}, kysely);
        add = (n) => orm.get('Notes').saveOrFail(orm.get('Notes').newEntity({ n }));
      });

      test('is followed by work that commits as a whole, in a savepoint too', async () => {
        await orm.transactional(async () => {
          await run('TRUNCATE logs');
          await add(1);
          await orm.transactional(() => run('alter table logs add x int').then(() => add(2)));
          await failureOf(
            orm.transactional(() =>
              run('truncate logs')
                .then(() => add(3))
                .then(() => run('nope')),
            ),
          );
          await add(4);
        });
        expect(await stored()).toEqual([1, 2, 4]);
      });

      test.each(['truncate logs', 'create table logs (id int)'])(
        'keeps what came before `%s`, with its entities, and what follows can be rolled back',
        async (statement) => {
          let before, after;
          const work = async () => {
            before = await add(1);
            await run(statement).catch(() => {});
            after = await add(2);
            throw new Error('Undo.');
          };
          await expect(orm.transactional(work)).rejects.toThrow('Undo.');
          expect([await stored(), before.isNew(), after.isNew()]).toEqual([[1], false, true]);
        },
      );

      test('is refused if no transaction could follow it', async () => {
        const work = () => add(1).then(() => run('lock tables notes write'));
        await expect(orm.transactional(work)).rejects.toThrow(TransactionError);
        expect(await stored()).toEqual([]);
      });
    }),
  ['mysql'],
);
