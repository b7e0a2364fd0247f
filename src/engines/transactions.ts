import type { CompiledQuery, IsolationLevel } from 'kysely';
import { type Run, type Sql, sql, type SqlText } from '../sql/fragment.js';

/** For an engine on which some statements commit the open transaction. `words` is a statement in small letters. */
export interface ImplicitCommits {
  /** Lays bare the statements that SQL text holds inside something else. */
  unwrap(sql: string): string;
  isCertain(words: string): boolean;
  /** Also true of a procedure's call, which may hold anything. */
  isPossible(words: string): boolean;
  /** No transaction can follow such a statement, since beginning one gives up the locks. */
  locksTables(words: string): boolean;
  /** Asks the server whether the transaction is over. */
  hasEnded(run: Run): Promise<boolean>;
}

/** How an engine begins and nests transactions. */
export class Transactions {
  readonly isolationLevels: readonly IsolationLevel[] = [
    'read uncommitted',
    'read committed',
    'repeatable read',
    'serializable',
  ];
  /** Whether after a failed statement a commit rolls back, and says nothing. */
  readonly abortsOnFailure: boolean = false;
  /** What a transaction that may write must send before its first statement, unless that is a write. */
  readonly writeLock?: Sql;
  readonly implicitCommits?: ImplicitCommits;

  /** @param modes Such as `isolation level serializable, read only`, or empty. */
  begin(modes: SqlText): Sql[] {
    return [modes ? sql`begin ${modes}` : sql`begin`];
  }

  /**
   * For each setting that the statement makes until the end of its transaction, a select whose `undo` is the SQL that
   * puts the setting back as it is now. A sandbox needs that, since its commits only release a savepoint.
   */
  localSettingsOf?(query: CompiledQuery): Sql[];

  savepoint(name: SqlText): { create: Sql; rollback: Sql; release?: Sql } {
    return {
      create: sql`savepoint ${name}`,
      rollback: sql`rollback to savepoint ${name}`,
      release: sql`release savepoint ${name}`,
    };
  }
}
