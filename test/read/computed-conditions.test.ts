import { sql } from 'kysely';
import { DatabaseError } from 'partitionable';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';

eachEngine('a condition on a computed field', (db) => {
  beforeAll(async () => {
    await db.create({ sessions: { id: 'id', token: 'string', uses: 'integer' } });
    const rows = [
      ['ABC', 0],
      ['12ab', 12],
      ['Zed', 3],
      [null, null],
    ];
    await db.insert({ sessions: rows.map(([token, uses]) => ({ token, uses })) });
  });

  async function idsWhere(conditions) {
    const query = (await db.connect()).get('Sessions').find().orderBy('id').where(conditions);
    query.select(['id', { text: sql`lower(token)`, number: sql`uses + 0` }]);
    return (await query.toArray()).map(({ id }) => id);
  }

  test.each([
    [{ text: 0 }],
    [{ text: false }],
    [{ text: 12n }],
    [{ 'text IN': [0, 12] }],
    [{ 'text BETWEEN': [0, 0] }],
    [{ number: 'abc' }],
    [{ 'number IN': ['12ab', 'abc'] }],
  ])('does not take text for a number in %o', async (conditions) => {
    // An engine with strict types refuses the comparison.
    const isStrict = db.engine === 'postgres' || db.engine === 'mssql';
    const found = idsWhere(conditions).catch((error) => (isStrict && error instanceof DatabaseError ? [] : error));
    expect(await found).toEqual([]);
  });

  test.each([
    [{ text: 'abc' }, [1]],
    [{ 'text !=': 'abc' }, [2, 3]],
    [{ 'text IN': ['12ab', 'zed', '0'] }, [2, 3]],
    [{ number: 0 }, [1]],
    [{ 'number !=': 0 }, [2, 3]],
    [{ 'number >': 2.5 }, [2, 3]],
    [{ 'number NOT IN': [3, 12] }, [1]],
  ])('matches values of its own type in %o', async (conditions, ids) => {
    expect(await idsWhere(conditions)).toEqual(ids);
  });
});
