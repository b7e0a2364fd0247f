import { inspect } from 'node:util';
import { CompiledQuery } from 'kysely';
import type { Dialect } from '../engines/dialect.js';
import type { Connection, Pool } from './drivers/connection.js';
import { isPromise } from '../sql/check.js';
import { ConnectionError, PartitionableError } from '../sql/errors.js';
import { warnOnce } from '../sql/warn.js';
import { cancelling } from './cancel.js';
import type { Failures } from './failures.js';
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

/** A statement, and how to send it on a connection. */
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
const MAY_WRITE = /^\s*(insert|update|delete|replace|with|create|alter|drop)\b/i;
const PROBE = CompiledQuery.raw('select 1');

export const sleep = (time: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, time));

/** One database server: it lends connections, sends statements, and knows whether it is up. */
export class Server {
  /** The queue for a pool's only connection. */
  readonly lock: Lock | undefined;
  /** Whether another server can take its calls, so that it is worth knowing when this one is down. */
  hasStandIn = false;
  isUp = true;
  #isClosed = false;

  constructor(
    readonly pool: Pool,
    readonly dialect: Dialect,
    readonly failures: Failures,
    readonly role: StatementReport['role'],
    readonly onStatement: StatementHook | undefined,
  ) {
    this.lock = pool.size === 1 ? new Lock() : undefined;
  }

  /** The same server, reached through another pool. */
  over(pool: Pool, onStatement: StatementHook | undefined): Server {
    return new Server(pool, this.dialect, this.failures, this.role, onStatement);
  }

  acquire(path: string, isBrief = false): MaybePromise<Connection> {
    const turn = this.lock?.take(path);
    return turn ? turn.then(() => this.#acquire(path, isBrief)) : this.#acquire(path, isBrief);
  }

  release(connection: Connection): void {
    void this.pool.release(connection);
    this.lock?.release();
  }

  /** Sends a statement on a connection of the pool. This is the path of every find, so it makes few promises. */
  run<T>(command: Command<T>): MaybePromise<T> {
    const connection = this.acquire(command.path, true);
    if (!isPromise(connection)) return this.send(connection, command, 'pool');
    return connection.then((acquired) => this.send(acquired, command, 'pool'));
  }

  /** A failure is always given as a promise. */
  send<T>(connection: Connection, command: Command<T>, use: Use): MaybePromise<T> {
    const { signal } = command;
    if (signal?.aborted) {
      if (use === 'pool') this.release(connection);
      return Promise.reject(signal.reason);
    }
    const startedAt = performance.now();
    let result: MaybePromise<T>;
    try {
      result = command.send(connection);
    } catch (cause) {
      return this.#recover(connection, command, use, startedAt, cause);
    }
    if (!isPromise(result)) return this.#finish(connection, command, use, startedAt, result);
    const { timeout } = this.pool;
    if ((signal || timeout) && connection.cancel) result = cancelling(result, connection, signal, timeout);
    return result.then(
      (value) => this.#finish(connection, command, use, startedAt, value),
      (cause) => this.#recover(connection, command, use, startedAt, cause),
    );
  }

  close(ownsPool: boolean): Promise<void> | undefined {
    this.#isClosed = true;
    return ownsPool ? this.pool.close() : undefined;
  }

  #acquire(path: string, isBrief: boolean): MaybePromise<Connection> {
    let connection: MaybePromise<Connection>;
    try {
      connection = this.pool.acquire(isBrief);
    } catch (cause) {
      connection = Promise.reject(cause);
    }
    if (!isPromise(connection)) return connection;
    return connection.catch((cause: unknown) => {
      this.lock?.release();
      throw cause instanceof PartitionableError ? cause : this.#lost(this.failures.whileConnecting(cause, path));
    });
  }

  #finish<T>(connection: Connection, command: Command<T>, use: Use, startedAt: number, result: T): T {
    if (use === 'pool') this.release(connection);
    if (this.onStatement && !command.isQuiet) this.#report(command, startedAt);
    return result;
  }

  async #recover<T>(
    connection: Connection,
    command: Command<T>,
    use: Use,
    startedAt: number,
    cause: unknown,
  ): Promise<T> {
    const { query, path } = command;
    const fault = this.failures.kindOf(cause);
    if (fault === 'stalePlan') this.pool.forgetStatements?.();
    if (fault === 'busy' && !command.isOnce) {
      try {
        const result = await this.#waitForLock(connection, command, startedAt, cause);
        return this.#finish(connection, command, use, startedAt, result);
      } catch (last) {
        cause = last;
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
    this.#report(command, startedAt, cause);
    throw error;
  }

  /** SQLite's own waiting would block the process, and with it a holder of the lock that is in this process too. */
  async #waitForLock<T>(connection: Connection, command: Command<T>, startedAt: number, cause: unknown): Promise<T> {
    const deadline = startedAt + (this.pool.busyTimeout ?? BUSY_TIMEOUT);
    const repeat = async <Result>(send: () => MaybePromise<Result>): Promise<Result> => {
      for (let most = 2; performance.now() < deadline && !command.signal?.aborted; most = Math.min(most * 2, 16)) {
        await sleep(Math.random() * most);
        try {
          return await send();
        } catch (next) {
          if (this.failures.kindOf((cause = next)) !== 'busy') break;
        }
      }
      throw cause;
    };
    const run = (sql: string): unknown => connection.executeQuery(CompiledQuery.raw(sql));
    if (connection.isInTransaction?.() !== false || !MAY_WRITE.test(command.query.sql))
      return repeat(() => command.send(connection));
    // A write that is alone lets go of its lock at each try, so readers can keep it out. A COMMIT holds them off.
    await run('begin');
    try {
      const result = await repeat(() => command.send(connection));
      await repeat(() => run('commit'));
      return result;
    } finally {
      if (connection.isInTransaction()) await run('rollback');
    }
  }

  #report({ query: { sql, parameters } }: Command<unknown>, startedAt: number, error?: unknown): void {
    // A broken logger must not make a statement that succeeded look as if it had failed.
    const warn = (failure: unknown): void => process.emitWarning(`onStatement threw: ${inspect(failure)}`);
    try {
      const report = { sql, parameters, duration: performance.now() - startedAt, role: this.role };
      const result = this.onStatement?.(error === undefined ? report : { ...report, error });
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
