import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';

/** A root query's cursor, by the documented format, over an ascending sort. */
function cursorOf(table, terms, position) {
  const payload = Buffer.from(JSON.stringify([[], position]));
  const signature = JSON.stringify([table, null, terms.map((term) => [term, false, null])]);
  const checksum = createHash('sha256').update(signature).update(payload).digest();
  return `1${Buffer.concat([checksum.subarray(0, 12), payload]).toString('base64url')}`;
}

eachEngine(
  'cursors over dates that are spelt in several ways',
  (db) => {
    const hours = async (query) => (await query.toArray()).map(({ at }) => at.getUTCHours());
    const open = async () => (await db.connect()).get('Readings');
    async function reset(...times) {
      await db.create({ readings: { sensor: 'integer', at: 'timestamp', $constraints: ['primary key (sensor, at)'] } });
      await db.insert({ readings: times.map((at) => ({ sensor: 1, at })) });
    }

    test('do not depend on the rows that a process looked at', async () => {
      await reset('2024-01-01 08:00:00', '2024-01-01 10:00:00', '2024-01-01 12:00:00');
      const endOf = async (table) => (await table.find().orderBy('at').limit(2).toPage()).endCursor;
      const cursor = await endOf(await open());
      await db.insert({
        readings: [
          { sensor: 1, at: '2024-01-01T06:00:00-05:00' },
          { sensor: 1, at: 1704114000000 },
        ],
      });
      const mixed = await open();
      expect(await endOf(mixed)).toBe(cursor);
      expect(await hours(mixed.find().orderBy('at').after(cursor))).toEqual([11, 12, 13]);
    });

    test.each([2024, 1970])(
      'open over the first dates of groups in %i, in whichever form they hold them',
      async (year) => {
        await db.create({ visits: { id: 'id', page: 'integer not null', at: 'timestamp' } });
        const ten = Date.UTC(year, 5, 1, 10);
        const at = (hour) => `${year}-06-01 ${hour}:00:00`;
        const times = [
          `${year}-01-01 08:00:00`,
          at(10),
          `${year}-06-01T06:00:00-05:00`,
          at(12),
          `${year}-01-02T00:00:00Z`,
        ];
        await db.insert({ visits: times.map((at, i) => ({ page: i + 1, at })) });
        const visits = (await db.connect()).get('Visits');
        const find = () => visits.find().select('page').groupBy('page').orderBy('at');
        const pages = (rows) => rows.map(({ page }) => page);
        const all = await find().toPage();
        for (const [i, row] of all.items.entries())
          expect(pages(await find().after(all.cursorOf(row)).toArray())).toEqual([1, 5, 2, 3, 4].slice(i + 1));
        for (const held of [at(10), ten / 1000, ten * 1000]) {
          const cursor = cursorOf(
            'visits',
            [
              [null, 'at'],
              ['Visits', 'page'],
            ],
            [held, 2],
          );
          expect(pages(await find().after(cursor).toArray()), String(held)).toEqual([3, 4]);
        }
      },
    );

    test('open if they hold microseconds, and name a column of the key twice', async () => {
      const micros = Date.UTC(2024, 0, 1, 10) * 1000;
      const cursor = cursorOf(
        'readings',
        [
          [null, 'at'],
          ['Readings', 'sensor'],
          [null, 'at'],
        ],
        [micros, 1, micros],
      );
      // Since then the rows may have been given one spelling.
      for (const last of ['2024-01-01T06:00:00-05:00', '2024-01-01 11:00:00']) {
        await reset('2024-01-01 08:00:00', '2024-01-01 10:00:00', '2024-01-01 10:00:01', last);
        expect(await hours((await open()).find().orderBy('at').after(cursor))).toEqual([10, 11]);
      }
    });
  },
  ['sqlite'],
);
