import { inspect } from 'node:util';
import { CompiledQuery } from 'kysely';
import type { Dialect } from '../engines/dialect.js';
import type { Connection, Pool } from './drivers/connection.js';
import { isPromise } from '../sql/check.js';
import { ConnectionError, PartitionableError } from '../sql/errors.js';
import { warnOnce } from '../sql/warn.js';
import { cancelling } from './cancel.js';
import { Failures } from './failures.js';
import { Lock } from './lock.js';
import type { MaybePromise } from '../sql/maybe-promise.js';

/** What `onStatement` is told about each statement, once it has ended. */
export interface StatementReport {
  /** The statement, with placeholders in place of its values. */
  sql: string;
  /** Its values, which may be your users' data. */
  parameters: readonly unknown[];
  /** In milliseconds, without the wait for a connection. */
  duration: number;
  /** The kind of server that ran it. */
  role: 'primary' | 'replica';
  /** The driver's error, if the statement failed. */
  error?: unknown;
}

export type StatementHook = (statement: StatementReport) => unknown;

export interface Command<T> {
  query: Pick<CompiledQuery, 'sql' | 'parameters'>;
  path: string;
  send(connection: Connection): MaybePromise<T>;
  signal?: AbortSignal;
  /** `onStatement` hears of it only if it fails. */
  isQuiet?: boolean;
  /** It cannot be sent again, even if the database was only busy. */
  isOnce?: boolean;
}

/** Whose connection a statement runs on. One of the pool's is given back after it. */
type Use = 'pool' | 'connection' | 'transaction';

/** Milliseconds for which a statement waits for another connection's lock on a SQLite file. */
const BUSY_TIMEOUT = 5000;
/** Milliseconds between the attempts to reach a server that is down. */
const PROBE_INTERVAL = 500;
const PROBE = CompiledQuery.raw('select 1');

export const sleep = (time: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, time));

/** One database server: it lends connections, sends statements, and knows whether it is up. */
export class Server {
  readonly role: StatementReport['role'];
  readonly failures: Failures;
  /** The queue for a pool's only connection. */
  readonly lock: Lock | undefined;
  /** Whether another server can take its calls, so that it is worth knowing when this one is down. */
  hasStandIn = false;
  isUp = true;
  readonly #onStatement: StatementHook | undefined;
  #isClosed = false;

  constructor(
    readonly pool: Pool,
    readonly dialect: Dialect,
    { role, onStatement }: { role: StatementReport['role']; onStatement?: StatementHook },
    passwords: string[] = [],
  ) {
    this.role = role;
    this.failures = new Failures(dialect, passwords);
    this.lock = pool.size === 1 ? new Lock() : undefined;
    this.#onStatement = onStatement;
  }

  acquire(path: string): MaybePromise<Connection> {
    const turn = this.lock?.take(path);
    return turn ? turn.then(() => this.#acquire(path)) : this.#acquire(path);
  }

  release(connection: Connection): void {
    void this.pool.release(connection);
    this.lock?.release();
  }

  /** Sends a statement on a connection of the pool. This is the path of every find, so it makes few promises. */
  run<T>(statement: Command<T>): MaybePromise<T> {
    const connection = this.acquire(statement.path);
    if (!isPromise(connection)) return this.send(connection, statement, 'pool');
    return connection.then((acquired) => this.send(acquired, statement, 'pool'));
  }

  /** A failure is always given as a promise. */
  send<T>(connection: Connection, statement: Command<T>, use: Use): MaybePromise<T> {
    const { signal } = statement;
    if (signal?.aborted) {
      if (use === 'pool') this.release(connection);
      return Promise.reject(signal.reason);
    }
    const startedAt = performance.now();
    let result: MaybePromise<T>;
    try {
      result = statement.send(connection);
    } catch (cause) {
      return this.#recover(connection, statement, use, startedAt, cause);
    }
    if (!isPromise(result)) return this.#finish(connection, statement, use, startedAt, result);
    const { timeout } = this.pool;
    if ((signal || timeout) && connection.cancel) result = cancelling(result, connection, signal, timeout);
    return result.then(
      (value) => this.#finish(connection, statement, use, startedAt, value),
      (cause) => this.#recover(connection, statement, use, startedAt, cause),
    );
  }

  close(ownsPool: boolean): Promise<void> | undefined {
    this.#isClosed = true;
    return ownsPool ? this.pool.close() : undefined;
  }

  #acquire(path: string): MaybePromise<Connection> {
    let connection: MaybePromise<Connection>;
    try {
      connection = this.pool.acquire();
    } catch (cause) {
      connection = Promise.reject(cause);
    }
    if (!isPromise(connection)) return connection;
    return connection.catch((cause: unknown) => {
      this.lock?.release();
      throw cause instanceof PartitionableError ? cause : this.#lost(this.failures.whileConnecting(cause, path));
    });
  }

  #finish<T>(connection: Connection, statement: Command<T>, use: Use, startedAt: number, result: T): T {
    if (use === 'pool') this.release(connection);
    if (this.#onStatement && !statement.isQuiet) this.#report(statement, startedAt);
    return result;
  }

  async #recover<T>(
    connection: Connection,
    statement: Command<T>,
    use: Use,
    startedAt: number,
    cause: unknown,
  ): Promise<T> {
    const { query, path, signal, isOnce } = statement;
    const deadline = startedAt + (this.pool.busyTimeout ?? BUSY_TIMEOUT);
    const isBusy = (): boolean => !isOnce && !signal?.aborted && this.failures.kindOf(cause) === 'busy';
    // SQLite's own waiting would block the process, and with it a holder of the lock that is in this process too.
    for (let most = 2; isBusy() && performance.now() < deadline; most = Math.min(most * 2, 16)) {
      await sleep(Math.random() * most);
      try {
        return this.#finish(connection, statement, use, startedAt, await statement.send(connection));
      } catch (next) {
        cause = next;
      }
    }
    const error =
      cause instanceof PartitionableError
        ? cause
        : this.failures.ofStatement(cause, path, query.sql, use !== 'transaction' && this.role === 'primary');
    if (error instanceof ConnectionError) {
      connection.discard?.();
      this.#lost(error);
    }
    if (use === 'pool') this.release(connection);
    this.#report(statement, startedAt, cause);
    throw error;
  }

  #report({ query: { sql, parameters } }: Command<unknown>, startedAt: number, error?: unknown): void {
    // A broken logger must not make a statement that succeeded look as if it had failed.
    const warn = (failure: unknown): void => process.emitWarning(`onStatement threw: ${inspect(failure)}`);
    try {
      const report = { sql, parameters, duration: performance.now() - startedAt, role: this.role };
      const result = this.#onStatement?.(error === undefined ? report : { ...report, error });
      if (isPromise(result)) result.then(undefined, warn);
    } catch (failure) {
      warn(failure);
    }
  }

  #lost(error: ConnectionError): ConnectionError {
    if (this.hasStandIn && this.isUp) {
      this.isUp = false;
      const what = `A ${this.role} is passed over until it answers again.`;
      warnOnce(`${what} ${error.message}`, what);
      this.#probeLater();
    }
    return error;
  }

  #probeLater(): void {
    const probe = async (): Promise<void> => {
      if (this.#isClosed) return;
      const connection = await this.pool.acquire();
      try {
        await connection.executeQuery(PROBE);
        this.isUp = true;
      } finally {
        if (!this.isUp) connection.discard?.();
        void this.pool.release(connection);
      }
    };
    setTimeout(() => probe().catch(() => this.#probeLater()), PROBE_INTERVAL).unref?.();
  }
}
