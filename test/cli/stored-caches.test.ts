import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { countReflections } from '../production/reflections.js';
import { eachEngine, plain } from '../support/database.js';
import { SCHEMAS } from './caches/schemas.js';

eachEngine(
  'a schema cache of format version 1',
  (db) =>
    test('opens, and serves reads and writes without reflecting', async ({ skip }) => {
      const name = (await db.isMaria()) ? 'mariadb' : db.engine;
      if (!SCHEMAS[name]) skip('the stored cache is of MariaDB');
      await db.run(...SCHEMAS[name]);
      const schemaCache = JSON.parse(readFileSync(new URL(`caches/${name}.json`, import.meta.url), 'utf8'));
      const tables = { Authors: (table) => table.partitionableHasMany('Posts', { limit: 2, sort: { seen: 'DESC' } }) };
      const orm = await db.connect(tables, { schemaCache, filterStrategy: 'auto' });
      const reflections = countReflections(orm);
      const posts = orm.get('Posts');
      await posts.saveOrFail(posts.newEntity({ author_id: 1, state: 'draft', seen: '2025-01-01T12:00:00.250Z' }));
      expect(plain((await orm.get('Authors').get(1, { contain: 'Posts' })).posts)).toMatchObject([
        { id: 2, price: '1.50', is_live: true, state: 'live', seen: '2025-01-02T00:00:00.000Z' },
        { id: 3, price: '1.50', is_live: null, state: 'draft', seen: '2025-01-01T12:00:00.250Z' },
      ]);
      await expect(orm.get('Authors').insertAll([{ name: 'ada' }])).rejects.toMatchObject({
        table: 'authors',
        columns: ['name'],
      });
      expect(posts.getSchema().foreignKeys()).toEqual([
        { columns: ['author_id'], table: 'authors', references: ['id'] },
      ]);
      expect([await orm.get('LivePosts').find().count(), reflections()]).toEqual([3, 0]);
    }),
  ['sqlite', 'postgres', 'mysql'],
);
