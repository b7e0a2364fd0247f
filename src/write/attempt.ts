import type { Outcome } from '../db/scope.js';
import type { TransactionOptions } from '../db/options.js';
import type { Session } from '../db/session.js';
import {
  ConflictError,
  ConnectionError,
  DatabaseError,
  QueryError,
  TimeoutError,
  TransactionError,
} from '../sql/errors.js';
import type { Table } from '../orm/table/table.js';

/**
 * How a write is tried. Each way costs more than the one before, and takes over where that gives up.
 * - `lone`: one statement, with no transaction.
 * - `plain`: a transaction, which is given up if a batch fails. No code of the user's may run in it.
 * - `careful`: each batch has a savepoint. One that fails is halved, until it passes or one row is to blame.
 */
export type Way = 'lone' | 'plain' | 'careful';

/** Rolls an attempt back, to be made again in the next way. */
export class Retry extends Error {
  /** @param needsSingleRows Whether to halve a statement will not do, so that entities must go one at a time. */
  constructor(
    cause?: unknown,
    readonly needsSingleRows = false,
  ) {
    super(undefined, { cause });
  }
}

/** A batch ran, but what became of each row cannot be told. */
export class Unclear extends Error {
  constructor(readonly needsSingleRows = true) {
    super();
  }
}

export const isAboutRows = (error: unknown): boolean =>
  error instanceof DatabaseError &&
  !(error instanceof ConnectionError || error instanceof TimeoutError || error instanceof ConflictError);

/** One try at a write. */
export class Attempt {
  constructor(
    readonly way: Way,
    readonly outcome: Outcome,
    /** Set if a statement of the attempt before has failed. */
    readonly after: Retry | undefined,
    /** Its transaction, if no listener can start other work there that a statement would have to wait for. */
    readonly session: Session | undefined,
  ) {}

  /** To be told what a step is about to send. Only a database with no transactions writes many rows without one. */
  expect(table: Table, batches: readonly (readonly unknown[])[]): void {
    if (this.way !== 'lone' || batches.length === 0) return;
    if (batches.length > 1 || (batches[0].length > 1 && table._context.database.hasTransactions)) throw new Retry();
  }

  /** The same for statements that are right or fail as a whole, whatever their rows. */
  expectWhole(statements: number): void {
    if (this.way === 'lone' && statements > 1) throw new Retry();
  }

  /**
   * Has `work` write the rows in one statement. It may be called again with a part of them.
   *
   * @param blame Gives the error to throw for one that a single row has caused.
   */
  async send<Row>(
    table: Table,
    rows: readonly Row[],
    work: (rows: readonly Row[]) => Promise<void>,
    blame?: (row: Row, error: unknown) => unknown,
  ): Promise<void> {
    const { database } = table._context;
    try {
      if (rows.length > 1 && this.way === 'careful') await database.transactional(table.getAlias(), () => work(rows));
      else await work(rows);
    } catch (error) {
      if (rows.length === 1) throw blame ? blame(rows[0], error) : error;
      if (!(error instanceof Unclear || isAboutRows(error))) throw error;
      if (!(await canRollBack(table))) throw error instanceof Unclear ? cannotTell(table) : error;
      if (this.way !== 'careful') throw new Retry(error);
      const size = error instanceof Unclear && error.needsSingleRows ? 1 : Math.ceil(rows.length / 2);
      try {
        for (let at = 0; at < rows.length; at += size) await this.send(table, rows.slice(at, at + size), work, blame);
      } catch (later) {
        throw reasonFor(later, error);
      }
    }
  }
}

/** Where a failure has ended the whole transaction, trying again tells only that. */
const reasonFor = (later: unknown, first: unknown): unknown =>
  later instanceof TransactionError && first instanceof DatabaseError ? first : later;

function cannotTell(table: Table): QueryError {
  return new QueryError(
    `${table.getAlias()}: the rows were written, but which is which cannot be told, and the table has no transactions. Save them one at a time.`,
  );
}

async function canRollBack(table: Table): Promise<boolean> {
  const { database, dialect } = table._context;
  const { schema, bareName } = table.getSchema().reflected;
  const path = table.getAlias();
  if (!database.hasTransactions) return false;
  return database
    .write(path, (session) => dialect.writes.canRollBack(session.runner(path), schema, bareName))
    .catch(() => false);
}

/** Runs `work` in the first way, and as far as it asks for that, in those after it. */
export async function attempt<T>(
  table: Table,
  first: Way,
  work: (attempt: Attempt) => Promise<T>,
  options?: TransactionOptions,
): Promise<T> {
  const { database } = table._context;
  const path = table.getAlias();
  let after: Retry | undefined;
  for (let way = first; ; way = way === 'lone' && !after ? 'plain' : 'careful') {
    const run = (outcome: Outcome): Promise<T> =>
      work(new Attempt(way, outcome, after, way === 'careful' ? undefined : database.transaction));
    try {
      return await (way === 'lone' ? database.lone(path, run) : database.transactional(path, run, options));
    } catch (error) {
      if (!(error instanceof Retry) || way === 'careful') throw reasonFor(error, after?.cause);
      if (error.cause) after = error;
    }
  }
}
