// What users stored with a release still opens, whole. record.ts made the fixtures; do not edit them.
import { Table, TranslateBehavior } from 'partitionable';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import * as mixed from './mixed-dates.js';
import { recorded, RELEASES } from './releases.js';
import { dump, LAYOUTS, listsOf, NOTES, pageOf, samplesOf, store, tablesOf, UNSORTABLE } from './stored.js';

const ENGINES = ['sqlite', 'postgres', 'mysql'];

for (const [release, { hasRoots }] of Object.entries(RELEASES)) {
  eachEngine(
    `what ${release} stored`,
    (db) => {
      const { schema, rows, lists } = recorded(release, db.engine);
      const samples = samplesOf(db.engine).map((row, i) => ({ id: i + 1, ...row }));
      const open = (options = {}) => db.connect(tablesOf(Table), options);
      beforeAll(() => db.run(...schema, ...rows));

      test('rows of every column type read as they were saved', async () => {
        const found = await (await open()).get('Samples').find().orderBy('id').toArray();
        expect(found.map((row) => ({ ...row }))).toEqual(samples);
      });

      test('each value finds its rows', async () => {
        const table = (await open()).get('Samples');
        for (const { id, ...row } of samples) {
          for (const [name, value] of Object.entries(row)) {
            if (value === null || UNSORTABLE.includes(name)) continue;
            expect.soft(await table.exists({ id, [name]: value }), `${name} of row ${id}`).toBe(true);
          }
        }
      });

      test('saving what was read changes nothing that is stored', async () => {
        const before = await dump(db.kysely, db.engine);
        const table = (await open()).get('Samples');
        for (const row of await table.find().toArray()) {
          for (const name of Object.keys(row)) if (name !== 'id') row.setDirty(name, true);
          await table.saveOrFail(row);
        }
        expect(await dump(db.kysely, db.engine)).toEqual(before);
      });

      test.each(Object.keys(LAYOUTS))('the translations of %s are all there', async (alias) => {
        const table = (await open()).get(alias);
        const all = await table.find('translations').orderBy('id').toArray();
        // EAV has no row for a field that is not translated.
        const lacksNulls = LAYOUTS[alias].strategy === 'eav';
        const stored = JSON.stringify(NOTES, function (_, value) {
          return lacksNulls && value === null && !NOTES.includes(this) ? undefined : value;
        });
        expect(all.map(({ title, body, _translations }) => ({ title, body, ..._translations }))).toEqual(
          JSON.parse(stored),
        );
        const german = await table.find('all', { locale: 'de' }).orderBy('id').toArray();
        expect(german.map(({ title, body }) => [title, body])).toEqual(
          NOTES.map(({ title, body, de }) => [de?.title ?? title, de?.body ?? body]),
        );
      });

      test('so are those of a composite key', async () => {
        expect((await (await open()).get('Shelves').get(['cellar', 2], { locale: 'de' })).label).toBe('Mus');
      });

      test.each(['inSubqueryTable', 'seek'])('each cursor continues its list under %s', async (filterStrategy) => {
        const orm = await open({ filterStrategy });
        await TranslateBehavior.withLocale('de', async () => {
          for (const [name, list] of Object.entries(listsOf(db.engine, hasRoots))) {
            // A root query has no filter strategy.
            if (list[0] === null && filterStrategy === 'seek') continue;
            const { ids, cursors } = lists[name];
            expect(cursors.length).toBeGreaterThan(2);
            for (const [i, cursor] of cursors.entries()) {
              const rest = await pageOf(orm, list, cursor, 100).then((page) => page.ids, String);
              expect.soft(rest, `${name}, after row ${i + 1}`).toEqual(ids.slice(i + 1));
            }
          }
        });
      });
    },
    ENGINES,
  );

  eachEngine(
    'what is saved today',
    (db) => {
      test(`is stored as ${release} stored it, so that old and new rows compare and sort together`, async () => {
        const { schema, rows } = recorded(release, db.engine);
        await db.run(...schema);
        await store(await db.connect(tablesOf(Table)), db.engine);
        // The keys of i18n mean nothing, and MySQL prints JSON in another way than MariaDB, which was recorded.
        const respaced = db.engine === 'mysql' && !(await db.isMaria());
        const essence = (statements) =>
          statements
            .map((statement) => statement.replace(/(i18n values \()[^,]+/, '$1'))
            // Older releases of SQLite print the same double with more digits.
            .map((statement) => statement.replace(/\d\.\d+e[+-]\d+/g, Number))
            .map((statement) => (respaced ? statement.replaceAll(' ', '') : statement))
            .sort();
        expect(essence(await dump(db.kysely, db.engine))).toEqual(essence(rows));
      });
    },
    ENGINES,
  );

  eachEngine(
    `the cursors that ${release} made over dates of mixed forms`,
    (db) => {
      beforeAll(() => db.run(...mixed.STATEMENTS));

      // A release may have sorted such a column as text, so a cursor is held to its row's place in today's order.
      test.each(['inSubqueryTable', 'seek'])('continue after their rows under %s', async (filterStrategy) => {
        const orm = await db.connect(mixed.tablesOf(Table), { filterStrategy });
        const lists = recorded(release, 'mixed-dates');
        for (const [name, list] of Object.entries(mixed.listsOf(hasRoots))) {
          const { ids, cursors } = lists[name];
          const today = (await pageOf(orm, list, null, 100)).ids;
          expect(today.toSorted()).toEqual([1, 2, 3, 4, 5, 6]);
          for (const [i, cursor] of cursors.entries()) {
            const rest = await pageOf(orm, list, cursor, 100).then((page) => page.ids, String);
            expect.soft(rest, `${name}, after row ${ids[i]}`).toEqual(today.slice(today.indexOf(ids[i]) + 1));
          }
        }
      });
    },
    ['sqlite'],
  );
}
