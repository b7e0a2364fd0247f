import type { Outcome } from '../db/block.js';
import type { Session } from '../db/session.js';
import type { Table } from '../orm/table/table.js';
import {
  ConflictError,
  ConnectionError,
  DatabaseError,
  QueryError,
  TimeoutError,
  TransactionError,
} from '../sql/errors.js';
import { chunks } from '../sql/object.js';
import { RowScope } from './row-scope.js';

/**
 * How a write runs. Each mode costs more than the one before, and takes over where that gives up.
 * - `statement`: one statement and nothing else, so there is nothing to undo if it fails.
 * - `autocommit`: one statement that writes, with no transaction of its own. If it fails, the entities are put back.
 * - `transaction`: given up whole if a batch fails, so no code of the user's may run in it.
 * - `savepoints`: each batch has a savepoint. One that fails is halved, until it passes or one row is to blame.
 */
export type Mode = 'statement' | 'autocommit' | 'transaction' | 'savepoints';

/** Rolls an attempt back, to be made again in the next mode. */
export class Retry extends Error {
  /** @param needsSingleRows Whether halving a statement will not do, so that entities must go one at a time. */
  constructor(
    cause?: unknown,
    readonly needsSingleRows = false,
  ) {
    super(undefined, { cause });
  }
}

/** A batch ran, but what became of each row cannot be told. */
export class AmbiguousBatch extends Error {
  constructor(readonly needsSingleRows = true) {
    super();
  }
}

export const isAboutRows = (error: unknown): boolean =>
  error instanceof DatabaseError &&
  !(error instanceof ConnectionError || error instanceof TimeoutError || error instanceof ConflictError);

/** Where a failure has ended the whole transaction, trying again tells only that. The first failure says more. */
export const reasonFor = (later: unknown, first: unknown): unknown =>
  later instanceof TransactionError && first instanceof DatabaseError ? first : later;

/** One try at a write. */
export class Attempt {
  #scopes: Map<Table, RowScope | undefined> | undefined;

  constructor(
    readonly mode: Mode,
    readonly outcome: Outcome,
    /** Set if the attempt before has failed. */
    readonly after?: Retry,
    /** Its transaction, if no listener can start other work there that a statement would have to wait for. */
    readonly session?: Session,
  ) {}

  /** A table's scopes, whose functions run once for the attempt. */
  scopeOf(table: Table): RowScope | undefined {
    if (table._context.scopeNames.all.size === 0) return undefined;
    const scopes = (this.#scopes ??= new Map());
    return (scopes.has(table) ? scopes : scopes.set(table, RowScope.of(table))).get(table);
  }

  /** To be told what a step is about to send. Only a database with no transactions writes many rows without one. */
  expect(table: Table, batches: readonly (readonly unknown[])[]): void {
    this.expectStatements(batches.length);
    if (batches[0]?.length > 1) this.wantTransaction(table);
  }

  /** The same for statements that are right or fail as a whole, whatever their rows. */
  expectStatements(count: number): void {
    if (this.mode === 'autocommit' && count > 1) throw new Retry();
  }

  /** For a statement that may yet have to be undone, or whose result must be read before another can change it. */
  wantTransaction(table: Table): void {
    if (this.mode === 'autocommit' && table._context.database.hasTransactions) throw new Retry();
  }

  /**
   * Has `work` write each batch in one statement. It may be called again with a part of a batch.
   *
   * @param blame Gives the error to throw for one that a single row has caused.
   */
  async send<Row>(
    table: Table,
    batches: readonly (readonly Row[])[],
    work: (rows: readonly Row[]) => Promise<void>,
    blame: (row: Row, error: unknown) => unknown,
  ): Promise<void> {
    const { database } = table._context;
    for (const rows of batches) {
      try {
        const needsSavepoint = rows.length > 1 && this.mode === 'savepoints';
        await (needsSavepoint ? database.transactional(table.getAlias(), () => work(rows)) : work(rows));
      } catch (error) {
        if (rows.length === 1) throw blame(rows[0], error);
        if (!(error instanceof AmbiguousBatch || isAboutRows(error))) throw error;
        if (!canRollBack(table)) throw error instanceof AmbiguousBatch ? cannotTell(table) : error;
        if (this.mode !== 'savepoints') throw new Retry(error);
        const size = error instanceof AmbiguousBatch && error.needsSingleRows ? 1 : Math.ceil(rows.length / 2);
        await this.send(table, chunks(rows, size), work, blame).catch((later: unknown) => {
          throw reasonFor(later, error);
        });
      }
    }
  }
}

function cannotTell(table: Table): QueryError {
  return new QueryError(
    `${table.getAlias()}: the rows were written, but which is which cannot be told, and the table has no transactions. Save them one at a time.`,
  );
}

/** False for a table such as MyISAM's, whose rows a second attempt would write twice. */
export function canRollBack(table: Table): boolean {
  return table._context.database.hasTransactions && table.getSchema().reflected.canRollBack;
}
