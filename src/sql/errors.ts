/** The base class of every error this package throws. */
export class PartitionableError extends Error {
  /** @internal Spelt out, since a minifier renames classes. */
  static readonly errorName: string = 'PartitionableError';

  constructor(message: string, options?: ErrorOptions) {
    super(message, options);
    const name = Object.hasOwn(new.target, 'errorName') ? new.target.errorName : new.target.name;
    Object.defineProperty(this, 'name', { value: name, configurable: true, writable: true });
  }
}

/** The connection, a table, an association or a behavior is set up wrongly. */
export class ConfigurationError extends PartitionableError {
  /** @internal */
  static override readonly errorName: string = 'ConfigurationError';
}

/** A table is not in the database, even after the schema was reflected again. */
export class MissingTableError extends ConfigurationError {
  /** @internal */
  static override readonly errorName: string = 'MissingTableError';
}

/** A find or a write was given something it cannot use. */
export class QueryError extends PartitionableError {
  /** @internal */
  static override readonly errorName: string = 'QueryError';
}

/** A cursor is malformed, oversized, or was made for another association or sort. Answer it with HTTP 400. */
export class CursorError extends QueryError {
  /** @internal */
  static override readonly errorName: string = 'CursorError';
}

/** The row that a call needs does not exist. */
export class RecordNotFoundError extends PartitionableError {
  /** @internal */
  static override readonly errorName: string = 'RecordNotFoundError';
}

/** Under `OptimisticLock`, the entity's row has another version by now. Load it again: `retries` cannot mend this. */
export class StaleEntityError extends PartitionableError {
  /** @internal */
  static override readonly errorName: string = 'StaleEntityError';
}

/** A call cannot have the transaction that it needs, most often because that has been rolled back. */
export class TransactionError extends PartitionableError {
  /** @internal */
  static override readonly errorName: string = 'TransactionError';
}

interface Failed {
  cause: unknown;
  sql?: string;
}

/** The database refused a statement. `cause` is the driver's own error. */
export class DatabaseError extends PartitionableError {
  /** @internal */
  static override readonly errorName: string = 'DatabaseError';
  /** The statement, with placeholders in place of its values. */
  readonly sql: string | undefined;

  constructor(message: string, options?: Failed) {
    super(message, { cause: options?.cause });
    this.sql = options?.sql;
  }
}

/**
 * Programs tell the database's refusals from lost connections and timeouts by comparing `constructor` with
 * DatabaseError. Node's console passes over a getter, and so still shows the error's own class.
 */
function passForDatabaseError(error: DatabaseError): void {
  Object.defineProperty(error, 'constructor', { get: () => DatabaseError, configurable: true });
}

/** The server could not be reached, or the connection was lost. */
export class ConnectionError extends DatabaseError {
  /** @internal */
  static override readonly errorName: string = 'ConnectionError';
  /** The answer to a commit, or to a write outside a transaction, never came. Check before you run it again. */
  readonly mayHaveCommitted: boolean;

  constructor(message: string, options?: Failed & { mayHaveCommitted?: boolean }) {
    super(message, options);
    this.mayHaveCommitted = options?.mayHaveCommitted ?? false;
  }
}

/** A statement ran for longer than `statementTimeout`. */
export class TimeoutError extends DatabaseError {
  /** @internal */
  static override readonly errorName: string = 'TimeoutError';
}

/**
 * The work lost to another transaction: a deadlock, a serialization failure, a conflict in a cluster, or a lock that it
 * could not get. It is safe to run the whole transaction again, which the `retries` of `transactional()` do.
 */
export class ConflictError extends DatabaseError {
  /** @internal */
  static override readonly errorName: string = 'ConflictError';

  constructor(message: string, options?: Failed) {
    super(message, options);
    if (new.target === ConflictError) passForDatabaseError(this);
  }
}

/** What a `ConstraintError` tells. */
export interface Violation {
  kind: 'unique' | 'foreignKey' | 'notNull' | 'check';
  constraint?: string;
  table?: string;
  columns?: readonly string[];
}

/**
 * A write broke a constraint of the schema.
 *
 * @example
 * if (error instanceof ConstraintError && error.kind === 'unique') console.log(`Taken: ${error.columns}`);
 */
export class ConstraintError extends DatabaseError {
  /** @internal */
  static override readonly errorName: string = 'ConstraintError';
  /** The kind of constraint. A primary key is `unique`. */
  readonly kind: Violation['kind'];
  /** The constraint's name, if the engine or the schema tells it. */
  readonly constraint: string | undefined;
  /** The table that has the constraint. For a foreign key it is the one that refers, also when a parent is deleted. */
  readonly table: string | undefined;
  /** The constraint's columns in that table, named as an entity's fields, if the engine or the schema tells them. */
  readonly columns: readonly string[] | undefined;

  constructor(message: string, options: Failed & Violation) {
    super(message, options);
    if (new.target === ConstraintError) passForDatabaseError(this);
    this.kind = options.kind;
    this.constraint = options.constraint;
    this.table = options.table;
    this.columns = options.columns;
  }
}
