import { type CompiledQuery, createQueryId } from 'kysely';
import type { Session } from '../../db/session.js';
import type { Executor } from '../../engines/writes.js';
import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { and, join, or, partsOf, type Sql, sql, toNode } from '../../sql/fragment.js';
import { type Cell, isExpression, resolverFor } from './cell.js';
import type { RowScope } from '../row-scope.js';

const QUERY_ID = createQueryId();

/** The stored values of a key's columns. */
export type StoredKey = readonly Stored[];

/**
 * One statement of a write. Its values go straight into text and parameters, since a Kysely node for each would take
 * longer than the database does. So they must be asked for in the order in which they stand.
 */
export class WriteStatement {
  #parameters: unknown[] = [];
  readonly #scope: Sql | undefined;

  /** @param usesKysely Whether it has SQL of the user's, which only Kysely can compile. */
  constructor(
    private readonly table: Table,
    scope?: RowScope,
    private readonly usesKysely = false,
  ) {
    this.#scope = scope?.toSql(resolverFor(table));
    if (this.#scope)
      this.usesKysely ||= partsOf(this.#scope).some((part) => typeof part !== 'string' && part.kind !== 'ValueNode');
  }

  /** Gives the SQL for values of a column. */
  writer(column: Column): (cell: Cell) => Sql {
    const { values } = this.table._context.dialect;
    if (this.usesKysely) return (cell) => (isExpression(cell) ? cell.sql : values.bind(cell, column));
    const write = values.writer(column);
    return (cell) => write(cell, this.#parameters) as Sql;
  }

  /** The condition that a row has one of these keys. A locking column may hold NULL, which a key cannot. */
  hasKey(columns: readonly Column[], keys: readonly StoredKey[]): Sql {
    const writers = columns.map((column) => this.writer(column));
    if (columns.length === 1 && keys.length > 1)
      return sql`${columns[0].quoted} in (${join(keys.map(([value]) => writers[0](value)))})`;
    const equals = ({ nullable, quoted }: Column, value: Stored, i: number): Sql =>
      value === null && nullable && this.table._lockingColumns.length > 0
        ? sql`${quoted} is null`
        : sql`${quoted} = ${writers[i](value)}`;
    return or(keys.map((key) => and(columns.map((column, i) => equals(column, key[i], i)))));
  }

  /** The rows that the statement may touch: those that have one of these keys, within the table's scopes. */
  where(columns: readonly Column[], keys: readonly StoredKey[]): Sql {
    const hasKey = this.hasKey(columns, keys);
    if (!this.#scope) return hasKey;
    const { values } = this.table._context.dialect;
    return sql`${hasKey} and ${this.usesKysely ? this.#scope : (values.write(this.#scope, this.#parameters) as Sql)}`;
  }

  /** The parameters belong to the first statement that is sent as text. One that is a node has its own. */
  #compile(statement: Sql): CompiledQuery {
    if (typeof statement !== 'string') return this.table._context.dialect.compile(statement);
    const parameters = this.#parameters;
    this.#parameters = [];
    return { sql: statement, parameters, query: toNode(statement), queryId: QUERY_ID };
  }

  /** @param own A transaction in which the caller has the turn already. */
  send<T>(work: (executor: Executor) => Promise<T>, own?: Session): Promise<T> {
    const path = this.table.getAlias();
    const run = (session: Session): Promise<T> =>
      work({
        path,
        isTransaction: session.isTransaction,
        rows: (statement) => Promise.resolve(session.readRows(this.#compile(statement), path)),
        execute: (statement) => Promise.resolve(session.execute(this.#compile(statement), path)),
      });
    return own ? run(own) : this.table._context.database.write(path, run);
  }

  rows(statement: Sql): Promise<Stored[][]> {
    return this.send((executor) => executor.rows(statement));
  }

  /** Runs an UPDATE or DELETE, and gives the number of rows. */
  change(statement: Sql): Promise<number> {
    const { table } = this;
    return this.send((executor) =>
      table._context.dialect.writes.change(executor, statement, table.getSchema().reflected),
    );
  }
}

/** The most that a value can add to a statement: text may go as UTF-8 in hexadecimal. */
function sizeOf(cell: Cell): number {
  if (typeof cell === 'string') return 40 + (cell.length > 200 ? Buffer.byteLength(cell) * 2 : cell.length * 6);
  return cell instanceof Uint8Array ? 40 + cell.length * 2 : 24;
}

/** What a statement keeps free for the values of a table's scopes. */
const PARAMETERS_OF_SCOPES = 1000;

/** What is left of the engine's limits for one statement. */
export class StatementBudget {
  #rows: number;
  #parameters: number;
  #bytes: number;

  constructor({ _context: { dialect }, _scopes: scopes }: Table, maxRows = Infinity) {
    this.#rows = Math.min(maxRows, dialect.writes.maxRows);
    this.#parameters = dialect.maxParameters - (scopes.all.length > 0 ? PARAMETERS_OF_SCOPES : 0);
    this.#bytes = dialect.writes.maxBytes;
  }

  /** Counts a row in, and gives whether it fits. */
  takes(cells: readonly Cell[]): boolean {
    let [parameters, bytes] = [0, 0];
    for (let i = 0; i < cells.length; i++) {
      if (cells[i] !== undefined) parameters++;
      bytes += sizeOf(cells[i]);
    }
    return --this.#rows >= 0 && (this.#parameters -= parameters) >= 0 && (this.#bytes -= bytes) >= 0;
  }
}

/** Cuts rows, in their order, into those that share a statement. */
export function cut<Row>(
  table: Table,
  rows: readonly Row[],
  cellsOf: (row: Row) => readonly Cell[],
  { goTogether, maxRows }: { goTogether?: (a: Row, b: Row) => boolean; maxRows?: number } = {},
): Row[][] {
  if (rows.length === 1) return [rows as Row[]];
  const batches: Row[][] = [];
  let batch: Row[] | undefined;
  let budget!: StatementBudget;
  for (const row of rows) {
    if (batch && (goTogether?.(batch[0], row) ?? true) && budget.takes(cellsOf(row))) {
      batch.push(row);
    } else {
      batches.push((batch = [row]));
      (budget = new StatementBudget(table, maxRows)).takes(cellsOf(row));
    }
  }
  return batches;
}
