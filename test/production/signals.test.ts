import { beforeAll, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { on } from '../write/support.js';
import { failureOf, meeting } from './together.js';

const WAYS = {
  toArray: (notes, signal) => notes.find().toArray({ signal }),
  count: (notes, signal) => notes.find().count({ signal }),
  get: (notes, signal) => notes.get(1, { signal }),
  stream: (notes, signal) => notes.find().stream({ signal }).next(),
  paginate: (notes, signal) => notes.find('all', { signal }).paginate(),
};

eachEngine('a find rejects at its signal', (db) => {
  beforeAll(() => db.create({ notes: { id: 'id' } }));

  /** What the find waits for ends only after it has rejected. */
  async function abort(find, notes, release) {
    const signal = AbortSignal.timeout(5);
    expect(await failureOf(find(notes, signal))).toBe(signal.reason);
    await release();
  }

  test.each(Object.entries(WAYS))('while %s() waits behind a savepoint', async (_name, find) => {
    const orm = await db.connect();
    const gate = meeting(2);
    await orm.transactional(async () => {
      await Promise.all([orm.transactional(gate), abort(find, orm.get('Notes'), gate)]);
      expect(await orm.get('Notes').find().count()).toBe(0);
    });
  });

  test.each(Object.entries(WAYS))('while %s() waits for a listener, and sends nothing after', async (_name, find) => {
    const orm = await db.connect();
    const gate = meeting(2);
    on(orm.get('Notes'), 'beforeFind', () => gate());
    await abort(find, orm.get('Notes'), gate);
    await orm.close();
    expect(db.statements).toEqual([]);
  });
});
