import { type IsolationLevel, TRANSACTION_ISOLATION_LEVELS } from 'kysely';
import type { Dialect } from '../engines/dialect.js';
import { checkChoice, checkOptions, checkWhole } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import type { ConnectionSession } from './connection-session.js';

/** The options of `transactional()`. */
export interface TransactionOptions {
  /** The database's default unless set. `snapshot` is for SQL Server alone. SQLite is always `serializable`. */
  isolationLevel?: IsolationLevel;
  /** How many times the work is run again after a `ConflictError`; 0 unless set. Only for the outermost call. */
  retries?: number;
}

export function checkTransactionOptions(
  path: string,
  options: TransactionOptions,
  { label, transactions }: Dialect,
  outer: ConnectionSession | undefined,
): void {
  checkOptions(QueryError, path, options, ['isolationLevel', 'retries']);
  const { isolationLevel, retries = 0 } = options;
  if (checkWhole(QueryError, path, 'retries', retries, 0) > 0 && outer) {
    throw new QueryError(
      `${path}: only the outermost transaction can be run again, and this call is inside another. Give retries to that one.`,
    );
  }
  if (isolationLevel === undefined) return;
  checkChoice(QueryError, path, 'isolation level', isolationLevel, TRANSACTION_ISOLATION_LEVELS);
  if (!transactions.isolationLevels.includes(isolationLevel)) {
    throw new QueryError(
      `${path}: ${label} has no isolation level '${isolationLevel}'. Use one of: ${transactions.isolationLevels.join(', ')}.`,
    );
  }
  if (outer && outer.settings!.isolationLevel !== isolationLevel) {
    throw new QueryError(
      `${path}: a nested call cannot change the isolation level. Give isolationLevel to the outermost transaction.`,
    );
  }
}
