import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ConnectionPool, Pooled } from '../../src/db/drivers/pool.js';
import { statementsOf } from '../../src/db/drivers/postgres/statements.js';

// These would take an hour, or another version of pg, through connect().

class Counted extends Pooled {
  isClosed = false;

  async close() {
    this.isClosed = true;
  }
}

test('a pool closes connections that are unused or old, and then keeps no timer', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const pool = new ConnectionPool(async () => new Counted(), { idleSeconds: 10, lifeSeconds: 60 });
  const [unused, busy] = [await pool.acquire(), await pool.acquire()];
  pool.release(unused);
  for (let second = 1; second <= 60; second++) {
    pool.release(busy);
    vi.advanceTimersByTime(1000);
    expect(pool.acquire()).toBe(busy);
    expect([unused.isClosed, busy.isClosed]).toEqual([second > 10, false]);
  }
  pool.release(busy);
  vi.advanceTimersByTime(1000);
  expect([busy.isClosed, vi.getTimerCount()]).toEqual([true, 0]);
});

test.runIf(process.env.TEST_POSTGRES_URL)(
  "rows are the same from a pg whose queries lack today's handlers",
  async () => {
    const client = new pg.Client(process.env.TEST_POSTGRES_URL);
    await client.connect();
    onTestFinished(() => client.end());
    function Query(...args) {
      return new pg.Query(...args);
    }
    for (const library of [pg, { Query }]) {
      const query = { sql: 'select $1::int8, null::text, true', parameters: [7] };
      const { rows, fields } = await new Promise((resolve, reject) =>
        client.query(
          statementsOf(library).raw(query, undefined, undefined, (error, result) =>
            error ? reject(error) : resolve(result),
          ),
        ),
      );
      expect([rows, fields.map(({ dataTypeID }) => dataTypeID)]).toEqual([[['7', null, 't']], [20, 25, 16]]);
    }
  },
);
