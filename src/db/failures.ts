import type { Dialect } from '../engines/dialect.js';
import type { DriverError, Fault } from '../engines/faults.js';
import {
  ConflictError,
  ConnectionError,
  ConstraintError,
  DatabaseError,
  type PartitionableError,
  QueryError,
  TimeoutError,
  TransactionError,
} from '../sql/errors.js';
import { describeViolation, type Schema } from './constraints.js';

const SOCKET_ERROR = /^E(CONN|PIPE|HOST|NET|NOTFOUND|TIMEDOUT|AI_|ADDR)/;
/** What Kysely says of a transaction that is over. */
const ENDED = /^Transaction is (already|in an unknown)/;
const LONGEST_SHOWN_SQL = 2000;

/** The drivers' errors behind a ConflictError, which `orm.db` throws as they are. */
const conflicts = new WeakSet<object>();
/** The drivers' errors that a change of the schema may have caused. */
const maybeStale = new WeakSet<object>();

/** Turns the errors of one server's driver into ours. */
export class Failures {
  schema: Schema | undefined;
  readonly #passwords: string[];

  constructor(
    private readonly dialect: Dialect,
    passwords: string[],
  ) {
    this.#passwords = passwords.filter((password) => password !== '');
  }

  kindOf(cause: unknown): Fault {
    const faults = errorsIn(cause).map((error): Fault => {
      if (SOCKET_ERROR.test(String(error.code))) return 'connection';
      const hasEnded = error.name === 'AbortedTransactionError' || ENDED.test(String(error.message));
      return this.dialect.faults.kindOf(error) ?? (hasEnded ? 'aborted' : undefined);
    });
    return faults.find((fault) => fault !== undefined);
  }

  whileConnecting(cause: unknown, path: string): ConnectionError {
    const reason = this.#withoutPasswords(cause);
    const advice = 'Check the URL, and that the database is there.';
    return new ConnectionError(`${path}: cannot connect to ${this.dialect.label} (${reason}). ${advice}`, { cause });
  }

  /** @param commits Whether the statement makes its changes final: a commit, or any outside a transaction. */
  ofStatement(cause: unknown, path: string, sql: string, commits: boolean): PartitionableError {
    const { label, faults } = this.dialect;
    const fault = this.kindOf(cause);
    if (fault === 'aborted') return rolledBack(path, cause);
    if (fault === 'connection' || fault === 'unavailable') {
      const mayHaveCommitted = sql === 'commit' || (commits && fault === 'connection' && !isRead(sql));
      const advice = mayHaveCommitted
        ? `The ${sql === 'commit' ? 'commit' : 'statement'} may have taken effect: check before you retry.`
        : 'Check the URL, and that the database is there.';
      const message = `${path}: the connection to ${label} was lost (${this.#withoutPasswords(cause)}). ${advice}`;
      return new ConnectionError(message, { cause, sql, mayHaveCommitted });
    }
    if (fault === 'tooLarge' && isRead(sql)) {
      const advice =
        "Select or sort by fewer fields, give contained to-ones the strategy 'select', or shorten the pattern.";
      return new QueryError(`${path}: the query is larger than ${label} takes (${reasonOf(cause)}). ${advice}`, {
        cause,
      });
    }
    const shown = sql.length > LONGEST_SHOWN_SQL ? `${sql.slice(0, LONGEST_SHOWN_SQL)}...` : sql;
    const message = `${path}: ${label} said: ${reasonOf(cause)}\nSQL: ${shown}`;
    if (fault === 'timeout') return new TimeoutError(message, { cause, sql });
    if (fault === 'schema' || fault === 'stalePlan') maybeStale.add(Object(cause));
    if (fault === 'conflict' || fault === 'busy' || fault === 'stalePlan') return asConflict({ message, cause, sql });
    for (const error of errorsIn(cause)) {
      const told = faults.violationOf(error);
      if (told) return new ConstraintError(message, { cause, sql, ...describeViolation(told, sql, this.schema) });
    }
    return new DatabaseError(message, { cause, sql });
  }

  /** Not for a statement's error: stars in place of a table's name, with the SQL beside them, would tell the password. */
  #withoutPasswords(cause: unknown): string {
    for (const error of errorsIn(cause)) {
      const { message } = error;
      if (typeof message !== 'string') continue;
      const hidden = this.#passwords.reduce((text, password) => text.replaceAll(password, '***'), message);
      if (hidden === message) continue;
      for (const name of ['message', 'stack', 'sqlMessage']) {
        const text = error[name];
        if (typeof text === 'string') Reflect.set(error, name, text.split(message).join(hidden));
      }
    }
    return reasonOf(cause);
  }
}

export function rolledBack(path: string, cause?: unknown): TransactionError {
  return new TransactionError(
    `${path}: the transaction has been rolled back. Await all work inside transactional(), and run it again as a whole.`,
    { cause },
  );
}

/** Whether it stands for a statement that the database refused. Its `cause` is then the driver's error. */
export function isFromDriver(error: unknown): error is PartitionableError & { sql?: string } {
  return error instanceof DatabaseError || (error instanceof QueryError && error.cause !== undefined);
}

/** Code written for Kysely expects the driver's own errors. */
export function asDriverError(error: unknown): never {
  throw isFromDriver(error) ? error.cause : error;
}

/** Whether a statement failed as it would if the schema had changed. Only reflecting can tell whether it has. */
export function mayBeStale(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && maybeStale.has(error.cause as object);
}

/** The same failure, as one that `retries` mend. It counts for the transaction also if the caller catches it. */
export function asConflict({ message, cause, sql }: Pick<DatabaseError, 'message' | 'cause' | 'sql'>): ConflictError {
  conflicts.add(Object(cause));
  return new ConflictError(message, { cause, sql });
}

/** A conflict that was caught still counts, if it has ended the transaction. */
export function isConflict(error: unknown): boolean {
  if (error instanceof ConflictError) return true;
  const isWrapper = error instanceof TransactionError || error instanceof DatabaseError;
  return isWrapper ? isConflict(error.cause) : conflicts.has(error as object);
}

/** tedious throws several errors as an array, and Node one per address that it tried. */
export function errorsIn(cause: unknown): DriverError[] {
  const errors: unknown[] = Array.isArray(cause) ? cause : cause instanceof AggregateError ? cause.errors : [cause];
  return errors.map((error) => Object(error) as DriverError);
}

function reasonOf(cause: unknown): string {
  return errorsIn(cause)
    .map((error) => String(error.message || error.code || error))
    .join(' ');
}

/** In doubt, a statement counts as a write. */
function isRead(sql: string): boolean {
  return /^[\s(]*(select|with)\b/i.test(sql) && !/\b(insert|update|delete|merge|into)\s/i.test(sql);
}
