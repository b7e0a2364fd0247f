import { CompiledQuery, type QueryResult } from 'kysely';
import type { Stored } from '../../../schema/decode.js';
import type { Connection, Pool } from '../connection.js';
import { D1_VERSION, forD1 } from './d1.js';

const READS = /^\s*(select|explain|pragma|values|with(?![^]*\b(insert|update|delete)\b))\b/i;

type Rewrite = (query: CompiledQuery, wantsRows: boolean) => CompiledQuery;

/** Some dialects give rows only for what Kysely's builder calls a select. */
const asSelect: Rewrite = (query, wantsRows) =>
  wantsRows || READS.test(query.sql) ? { ...query, query: { kind: 'SelectQueryNode' } } : query;

/** D1 gives bytes as a list of numbers, and `node:sqlite` as a plain Uint8Array. */
const toStored = (value: Stored): Stored =>
  Array.isArray(value) || value instanceof Uint8Array ? Buffer.from(value) : value;

function rewriting(pool: Pool, rewrite: Rewrite, traits: Partial<Pool> = {}): Pool {
  const wrap = (inner: Connection): Connection & { inner: Connection } => ({
    inner,
    readRows: async (query, untyped, isPlain) =>
      (await inner.readRows(rewrite(query, true), untyped, isPlain)).map((row) => row.map(toStored)),
    async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
      const result = await inner.executeQuery<Row>(rewrite(query, false));
      return { ...result, numAffectedRows: result.numAffectedRows ?? 0n };
    },
    streamQuery: (query, chunkSize) => inner.streamQuery(rewrite(query, true), chunkSize),
    begin: inner.begin?.bind(inner),
    commit: inner.commit?.bind(inner),
    rollback: inner.rollback?.bind(inner),
  });
  return {
    ...pool,
    acquire: async (isBrief) => wrap(await pool.acquire(isBrief)),
    release: (connection) => pool.release((connection as ReturnType<typeof wrap>).inner),
    ...traits,
  };
}

/** `undefined` if the statement fails. */
async function countRows(pool: Pool, sql: string, parameters: unknown[] = []): Promise<number | undefined> {
  try {
    const connection = await pool.acquire();
    try {
      return (await connection.executeQuery(CompiledQuery.raw(sql, parameters))).rows.length;
    } finally {
      await pool.release(connection);
    }
  } catch {
    return undefined;
  }
}

/** Finds out what the SQLite dialect of a user's Kysely instance lacks, and makes up for it. */
export async function adaptSqlite(pool: Pool): Promise<Pool> {
  const count = await countRows(pool, 'select sqlite_version() as version, ? as one', [1n]);
  if (count === 0) return rewriting(pool, asSelect, { size: 1 });
  if (count !== undefined || !(await countRows(pool, 'select 1 as one'))) return { ...pool, size: 1 };
  return rewriting(pool, forD1, { hasTransactions: false, version: D1_VERSION });
}
