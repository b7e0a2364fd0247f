import { type CompiledQuery, createQueryId, type OperationNode, type QueryResult } from 'kysely';
import type { Session } from '../db/session.js';
import type { Executor } from '../engines/writes.js';
import { Resolver } from '../model/query/resolver.js';
import { Source } from '../model/query/source.js';
import type { Column } from '../schema/column.js';
import type { Stored } from '../schema/decode.js';
import { and, join, or, type Sql, sql, text, toNode } from '../sql/fragment.js';
import type { Table } from '../orm/table/table.js';

const QUERY_ID = createQueryId();

/** A user's SQL in the place of a value. */
export class Expression {
  readonly sql: Sql;

  constructor(table: Table, node: OperationNode) {
    const source = new Source(table._context.dialect, table.getAlias(), table.getSchema(), []);
    source.nameInSql(table.getSchema().bareName);
    this.sql = new Resolver(source, table.getAlias()).expression(node).sql;
  }
}

/** What is written to a column: a stored value or an Expression. */
export type Cell = Stored;

export const isExpression = (cell: Cell): cell is Expression => typeof cell === 'object' && cell instanceof Expression;

/**
 * One statement that changes a table. Its values go straight into text and parameters, since a Kysely node for each
 * would take longer than the database does. So they must be asked for in the order in which they stand.
 */
export class Statement {
  #parameters: unknown[] = [];

  /** @param hasExpressions Whether some cell is one, which only Kysely can compile. */
  constructor(
    private readonly table: Table,
    readonly hasExpressions = false,
  ) {}

  /** Gives the SQL for values of a column. */
  writer(column: Column): (cell: Cell) => Sql {
    const { values } = this.table._context.dialect;
    if (this.hasExpressions) return (cell) => (isExpression(cell) ? cell.sql : values.bind(cell, column));
    const write = values.writer(column);
    return (cell) => write(cell, this.#parameters) as Sql;
  }

  /** The condition that a row has one of these keys. */
  hasKey(columns: readonly Column[], keys: readonly (readonly Stored[])[]): Sql {
    const writers = columns.map((column) => this.writer(column));
    if (columns.length === 1 && keys.length > 1)
      return sql`${columns[0].quoted} in (${join(keys.map(([value]) => writers[0](value)))})`;
    return or(keys.map((key) => and(columns.map(({ quoted }, i) => sql`${quoted} = ${writers[i](key[i])}`))));
  }

  /** The parameters belong to the first statement that is sent. */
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
        rows: (statement) => session.rows(this.#compile(statement), [], path),
        execute: (statement): Promise<QueryResult<unknown>> => session.executeCompiled(this.#compile(statement), path),
      });
    return own ? run(own) : this.table._context.database.write(path, run);
  }

  rows(statement: Sql): Promise<Stored[][]> {
    return this.send((executor) => executor.rows(statement));
  }

  /** Runs an UPDATE or DELETE, and gives the number of rows. */
  async change(statement: Sql): Promise<number> {
    if (this.table.getSchema().isView && !this.table._context.dialect.writes.countsViews)
      return (await this.rows(sql`${statement}${text(' returning 1')}`)).length;
    return Number((await this.send((executor) => executor.execute(statement))).numAffectedRows ?? 0);
  }
}

/** The most that a value can add to a statement: text may go as UTF-8 in hexadecimal. */
function sizeOf(cell: Cell): number {
  if (typeof cell === 'string') return 40 + (cell.length > 200 ? Buffer.byteLength(cell) * 2 : cell.length * 6);
  return cell instanceof Uint8Array ? 40 + cell.length * 2 : 24;
}

/** What is left of the engine's limits for one statement. */
export class Room {
  #rows: number;
  #parameters: number;
  #bytes: number;

  constructor({ _context: { dialect } }: Table, maxRows = Infinity) {
    this.#rows = Math.min(maxRows, dialect.writes.maxRows);
    this.#parameters = dialect.maxParameters;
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
  let room!: Room;
  for (const row of rows) {
    if (batch && (goTogether?.(batch[0], row) ?? true) && room.takes(cellsOf(row))) {
      batch.push(row);
    } else {
      batches.push((batch = [row]));
      (room = new Room(table, maxRows)).takes(cellsOf(row));
    }
  }
  return batches;
}
