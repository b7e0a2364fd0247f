import type { Outcome } from '../db/block.js';
import type { TransactionOptions } from '../db/options.js';
import type { Table } from '../orm/table/table.js';
import { DatabaseError } from '../sql/errors.js';
import type { MaybePromise } from '../sql/maybe-promise.js';
import { Attempt, type Mode, reasonFor, Retry } from './attempt.js';

/** What a save, a delete, a change of links or a bulk write tells the pipeline about itself. */
export interface Write<T> {
  /** The tables that it may write to. */
  readonly tables: readonly Table[];
  /** How many statements it takes. `probably one` may find that it needs more, and then starts again. */
  readonly statements: 'none' | 'one' | 'probably one' | 'several';
  /** Whether it runs code of the user's, which must not run twice and may look at the rows written so far. */
  readonly hasUserHooks: boolean;
  /** Whether it locks rows in order to compare their lists. */
  readonly locksLists?: boolean;
  /** False if describing it again would not give the same write, as when it reads its rows from a stream. */
  readonly isRepeatable?: boolean;
  /** Refuses what is wrong with the input, before anything is sent. */
  check?(): MaybePromise<void>;
  send(attempt: Attempt): Promise<T>;
  /** Turns a failure into the call's result, or throws it with all that is known about it. */
  explain?(error: unknown): MaybePromise<T>;
}

interface Plan {
  mode: Mode;
  options?: TransactionOptions;
}

/** How often a write starts again after a deadlock, which our own locks may have caused. */
const RETRIES = 5;

/** Every write goes this way: describe, check, plan, send. It is whole or not at all. With nothing to do, it gives nothing. */
export function write<T>(table: Table, describe: () => Write<T>, path = table.getAlias()): Promise<T | undefined> {
  const { database, catalog } = table._context;
  const progress = { canRunAgain: true };
  // After a migration it all runs again, with the new schema, unless something stays written.
  return database.call(path, () =>
    catalog.withCurrentSchema(
      () => run(table, describe(), progress),
      () => progress.canRunAgain,
    ),
  );
}

async function run<T>(table: Table, described: Write<T>, progress: { canRunAgain: boolean }): Promise<T | undefined> {
  const { database } = table._context;
  const isRepeatable = (progress.canRunAgain = described.isRepeatable !== false);
  try {
    // Each await costs more than a small save does, so only a promise is awaited.
    const checking = described.check?.();
    if (checking) await checking;
    if (described.statements === 'none') return undefined;

    const planned = plan(table, described);
    if (planned.mode === 'statement')
      return await described.send(new Attempt('statement', { onCommit: [], onRollback: [] }));
    for (let { mode } = planned, after: Retry | undefined; ;) {
      const send = (outcome: Outcome): Promise<T> => {
        progress.canRunAgain = false;
        outcome.onRollback.push(() => (progress.canRunAgain = isRepeatable && database.hasTransactions));
        return described.send(
          new Attempt(mode, outcome, after, mode === 'savepoints' ? undefined : database.transaction),
        );
      };
      try {
        const path = table.getAlias();
        return await (mode === 'autocommit'
          ? database.autocommit(path, send)
          : database.transactional(path, send, planned.options));
      } catch (error) {
        // The write asks for another attempt, in a more careful mode.
        if (!(error instanceof Retry) || after?.needsSingleRows) throw reasonFor(error, after?.cause);
        if (error.cause) after = error;
        mode = mode === 'autocommit' && !after ? 'transaction' : 'savepoints';
      }
    }
  } catch (error) {
    // With no transactions, one statement writes. If that is the one that failed, nothing was written.
    if (!database.hasTransactions && error instanceof DatabaseError && /^(insert|update|delete) /.test(error.sql ?? ''))
      progress.canRunAgain = isRepeatable;
    if (described.explain) return described.explain(error);
    throw error;
  }
}

/** Picks the cheapest mode that is safe, and the settings of its transaction. */
function plan({ _context: { database, dialect } }: Table, described: Write<unknown>): Plan {
  const { tables, statements, hasUserHooks, locksLists } = described;
  if (statements === 'one') return { mode: 'statement' };
  const counts = tables.some((table) => table._lockFirst);
  const mode = hasUserHooks ? 'savepoints' : statements === 'several' || counts ? 'transaction' : 'autocommit';
  if (!(counts || locksLists) || database.transaction || !dialect.writes.hasRowLocks) return { mode };
  // What is counted after a lock must include what its last holder wrote.
  return {
    mode,
    options: { ...(counts && { isolationLevel: 'read committed' }), retries: hasUserHooks ? 0 : RETRIES },
  };
}
