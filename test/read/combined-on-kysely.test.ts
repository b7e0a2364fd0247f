import { expect, onTestFinished, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { ownKysely } from '../support/own-kysely.js';

eachEngine(
  "parents and children on a user's Kysely instance",
  (db) => {
    test.each([
      ['integer', [1, 2]],
      ['bigint', [2n ** 53n, 2n ** 53n + 1n]],
      ['uuid', ['00000000-0000-4000-8000-000000000001', '00000000-0000-4000-8000-000000000002']],
    ])('come in one statement, by a key of type %s', async (type, keys) => {
      await db.create({
        posts: { id: `${type} primary key`, created: 'timestamp' },
        notes: { id: 'id', post_id: type, created: 'timestamp', $indexes: ['post_id, id'] },
      });
      const created = new Date('2024-03-10T02:30:00Z');
      await db.insert({
        posts: keys.map((id) => ({ id, created })),
        notes: [0, 1, 0, 0].map((at) => ({ post_id: keys[at], created })),
      });
      const kysely = await ownKysely(db);
      onTestFinished(() => kysely.destroy());
      const tables = { Posts: (table) => table.partitionableHasMany('Notes', { limit: 2, sort: 'id DESC' }) };
      const orm = await db.connect(tables, { filterStrategy: 'auto' }, kysely);
      const notes = (ids, at) => ids.map((id) => ({ id, post_id: keys[at], created }));
      expect(await orm.get('Posts').find().contain('Notes').orderBy('id DESC').disableHydration().toArray()).toEqual([
        { id: keys[1], created, notes: notes([2], 1) },
        { id: keys[0], created, notes: notes([4, 3], 0) },
      ]);
      expect(db.statements).toHaveLength(1);
    });
  },
  ['postgres'],
);
