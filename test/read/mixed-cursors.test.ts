import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';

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
      const cursorOf = async (table) => (await table.find().orderBy('at').limit(2).toPage()).endCursor;
      const cursor = await cursorOf(await open());
      await db.insert({
        readings: [
          { sensor: 1, at: '2024-01-01T06:00:00-05:00' },
          { sensor: 1, at: 1704114000000 },
        ],
      });
      const mixed = await open();
      expect(await cursorOf(mixed)).toBe(cursor);
      expect(await hours(mixed.find().orderBy('at').after(cursor))).toEqual([11, 12, 13]);
    });

    test('open if they hold microseconds, and name a column of the key twice', async () => {
      const sort = [
        [null, 'at'],
        ['Readings', 'sensor'],
        [null, 'at'],
      ].map((term) => [term, false, null]);
      const micros = Date.UTC(2024, 0, 1, 10) * 1000;
      const payload = Buffer.from(JSON.stringify([[], [micros, 1, micros]]));
      const checksum = createHash('sha256')
        .update(JSON.stringify(['readings', null, sort]))
        .update(payload)
        .digest();
      const cursor = `1${Buffer.concat([checksum.subarray(0, 12), payload]).toString('base64url')}`;
      // Since then the rows may have been given one spelling.
      for (const last of ['2024-01-01T06:00:00-05:00', '2024-01-01 11:00:00']) {
        await reset('2024-01-01 08:00:00', '2024-01-01 10:00:00', '2024-01-01 10:00:01', last);
        expect(await hours((await open()).find().orderBy('at').after(cursor))).toEqual([10, 11]);
      }
    });
  },
  ['sqlite'],
);
