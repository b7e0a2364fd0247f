import Database from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { valuesOf } from '../write/support.js';

eachEngine(
  'a write that is one statement',
  (db) =>
    test('gets its turn among readers whose reads always overlap', async () => {
      await db.run('pragma journal_mode = delete');
      await db.create({ notes: { id: 'id', n: 'integer' } });
      await db.insert({ notes: [{ n: 0 }] });
      const notes = (await db.connect()).get('Notes');
      const readers = [0, 1].map(() => new Database(db.url.slice('sqlite:'.length), { timeout: 0 }));
      // One reader starts before the other stops, unless a waiting writer keeps it out.
      function handOver() {
        const [next, last] = readers.reverse();
        try {
          next.exec('begin; select * from notes');
        } catch {
          next.exec('rollback');
        }
        if (last.inTransaction) last.exec('commit');
      }
      handOver();
      const timer = setInterval(handOver, 5);
      onTestFinished(() => (clearInterval(timer), readers.forEach((reader) => reader.close())));
      expect(await notes.updateAll({ n: 1 }, { id: 1 })).toBe(1);
      handOver();
      await notes.saveOrFail(notes.newEntity({ n: 2 }));
      expect(await valuesOf(db, 'notes', 'n')).toEqual([1, 2]);
    }),
  ['sqlite'],
);
