import { CompiledQuery, type QueryResult } from 'kysely';
import { type Stored, toInteger } from '../../../schema/decode.js';
import { Cache } from '../../../sql/cache.js';
import type { Connection } from '../connection.js';
import { Pooled } from '../pool.js';
import type { Database, Statement } from './library.js';

/** A pragma may act as it is prepared. */
const REPEATABLE = /^(insert|update|delete|begin|commit|rollback|savepoint|release)\b/;

const LAST_ROWID = CompiledQuery.raw('select last_insert_rowid()');

function hasRoundedInteger(rows: Stored[][]): boolean {
  for (const row of rows) {
    for (let i = 0; i < row.length; i++) {
      const value = row[i];
      if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) return true;
    }
  }
  return false;
}

/** A long statement, such as a batch of rows, takes far more memory, so few of those are kept. */
class Statements {
  readonly #short = new Cache<Statement>(200);
  readonly #long = new Cache<Statement>(4);

  for(sql: string): Cache<Statement> {
    return sql.length <= 10_000 ? this.#short : this.#long;
  }
}

export class SqliteConnection extends Pooled implements Connection {
  readonly #reads = new Statements();
  readonly #writes = new Statements();

  constructor(private readonly database: Database) {
    super();
  }

  readRows({ sql, parameters }: CompiledQuery): Stored[][] {
    const kept = this.#reads.for(sql);
    const statement = kept.get(sql) ?? kept.set(sql, this.database.prepare(sql));
    // Reading every integer as a bigint is slow, so that is done only for a result that turns out to need it.
    const rows = statement.onlyReads ? statement.arrays(parameters, false) : undefined;
    if (rows && !hasRoundedInteger(rows)) return rows;
    const exact = statement.arrays(parameters, true)!;
    for (const row of exact)
      for (let i = 0; i < row.length; i++) if (typeof row[i] === 'bigint') row[i] = toInteger(row[i]);
    return exact;
  }

  executeQuery<Row>({ sql, parameters }: CompiledQuery): QueryResult<Row> {
    const kept = this.#writes.for(sql);
    let statement = kept.get(sql);
    if (!statement) {
      statement = this.database.prepare(sql);
      if (statement.returnsRows) return { rows: [...statement.objects(parameters)] as Row[] };
      if (REPEATABLE.test(sql)) kept.set(sql, statement);
    }
    const { changes, lastInsertRowid } = statement.run(parameters);
    const isRounded = typeof lastInsertRowid === 'number' && !Number.isSafeInteger(lastInsertRowid);
    const insertId = isRounded ? (this.readRows(LAST_ROWID)[0][0] as bigint) : lastInsertRowid;
    return { insertId: BigInt(insertId), numAffectedRows: BigInt(changes), rows: [] };
  }

  async *streamQuery<Row>({ sql, parameters }: CompiledQuery): AsyncIterableIterator<QueryResult<Row>> {
    for (const row of this.database.prepare(sql).objects(parameters)) yield { rows: [row as Row] };
  }

  isInTransaction(): boolean {
    return this.database.isInTransaction();
  }

  /** There is no link to break, and a database in memory would be lost. */
  override discard(): void {}

  async close(): Promise<void> {
    this.database.close();
  }
}
