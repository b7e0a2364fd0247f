import type { CompiledQuery, QueryResult } from 'kysely';
import type { Stored } from '../schema/decode.js';
import { TransactionError } from '../sql/errors.js';
import { type Sql, text } from '../sql/fragment.js';
import type { MaybePromise } from '../sql/maybe-promise.js';
import { compiled, type ConnectionSession } from './connection-session.js';
import type { Connection, Pool } from './drivers/connection.js';
import { asDriverError } from './failures.js';
import type { Server } from './server.js';
import { statementsIn } from './sql-text.js';
import { beginOn } from './transaction.js';

const PATH = 'sandbox';
const BEGINS_OR_ENDS =
  /^(begin($|\s+(tran|work|isolation|read|deferred|immediate|exclusive))|start\s+transaction|commit|abort|rollback(?![^]*\bto\b))/;

/** What `orm.sandbox()` gives. */
export interface Sandbox {
  /** Lets the calls that are under way end, and undoes all that was written. A second call does nothing. */
  rollback(): Promise<void>;
  /** The same, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * A transaction that passes for a server with one connection, so nothing above it needs to know of the sandbox.
 * What is a transaction to its callers is a savepoint here.
 */
export class SandboxConnection implements Connection {
  readonly server: Server;
  readonly #savepoint: { create: Sql; rollback: Sql; release?: Sql };
  #hasSavepoint = false;
  /** The statements that put back what SET LOCAL has set in the savepoint, the latest last. */
  readonly #undoSettings: string[] = [];

  /** @param depth How many sandboxes this one is inside. */
  static async open(real: Server, depth: number): Promise<SandboxConnection> {
    const pool: Pool = {
      acquire: () => real.acquire(PATH),
      release: (connection) => real.release(connection),
      close: async () => {},
      timeout: real.pool.timeout,
      busyTimeout: real.pool.busyTimeout,
    };
    // At this level each statement sees what others have committed, as it would outside a transaction.
    const session = await beginOn(real.over(pool, undefined), { isolationLevel: 'read committed' }, PATH);
    return new SandboxConnection(real, session, depth);
  }

  private constructor(
    real: Server,
    private readonly session: ConnectionSession,
    depth: number,
  ) {
    this.#savepoint = real.dialect.transactions.savepoint(text(`partitionable_sandbox_${depth}`));
    const forgetStatements = (): void => real.pool.forgetStatements?.();
    const pool = { size: 1, busyTimeout: 0, acquire: () => this, release() {}, async close() {}, forgetStatements };
    this.server = real.over(pool, real.onStatement);
  }

  /** Refuses a user's SQL that would end the real transaction, and so store what the test has written. */
  check({ sql }: CompiledQuery, path: string): void {
    const { label, transactions } = this.server.dialect;
    const statements = statementsIn(transactions.implicitCommits?.unwrap(sql) ?? sql);
    // END commits, unless it closes the body of a trigger or a function.
    const hasBody = statements.some(({ words }) => /\bbegin\b/.test(words));
    for (const { words } of statements) {
      const verb = /\w*/.exec(words)![0].toUpperCase();
      if (BEGINS_OR_ENDS.test(words) || (verb === 'END' && !hasBody))
        throw new TransactionError(`${path}: ${verb} as SQL text would end the sandbox. Use transactional().`);
      if (transactions.implicitCommits?.isCertain(words))
        throw new TransactionError(`${path}: on ${label}, ${verb} would commit the sandbox. Run it before sandbox().`);
    }
  }

  readRows(query: CompiledQuery, untyped: readonly number[], isPlain: boolean): Promise<Stored[][]> {
    return this.#send(() => this.session.readRows(query, PATH, untyped, isPlain));
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const result = await this.#send(async () => {
      const undos: string[] = [];
      for (const select of this.server.dialect.transactions.localSettingsOf?.(query) ?? [])
        undos.push((await this.session.runner(PATH)<{ undo: string }>(select))[0].undo);
      const executed = await this.session.executeRaw<Row>(query, PATH);
      this.#undoSettings.push(...undos);
      return executed;
    });
    if (!this.session.hasCommittedEarly) return result;
    const error = new TransactionError(`${PATH}: this has committed all that was written in the sandbox: ${query.sql}`);
    this.session.end(error);
    throw error;
  }

  async *streamQuery<Row>(query: CompiledQuery, chunkSize: number): AsyncIterableIterator<QueryResult<Row>> {
    try {
      yield* this.session.stream<Row>(query, chunkSize, PATH, () => {});
    } catch (error) {
      asDriverError(error);
    }
  }

  async begin(): Promise<void> {
    await this.#control(this.#savepoint.create);
    this.#hasSavepoint = true;
  }

  async commit(): Promise<void> {
    for (const undo of this.#undoSettings.splice(0).reverse()) await this.#control(text(undo));
    await this.#control(this.#savepoint.release);
    this.#hasSavepoint = false;
  }

  async rollback(): Promise<void> {
    await this.#control(this.#savepoint.rollback);
    await this.commit();
  }

  async cancel(): Promise<void> {
    await this.session.connection.cancel?.();
  }

  discard(): void {
    this.session.end(undefined);
  }

  /** Rolls the real transaction back. Whatever still has this connection gets a TransactionError. */
  async close(): Promise<void> {
    await this.session.rollback(undefined);
    this.session.release();
  }

  async #control(statement: Sql | undefined): Promise<void> {
    if (statement) await Promise.resolve(this.session.execute(compiled(statement), PATH)).catch(asDriverError);
  }

  /** On PostgreSQL a failed statement would spoil the sandbox, so one that is in no savepoint gets its own. */
  async #send<T>(send: () => MaybePromise<T>): Promise<T> {
    const needsSavepoint = !this.#hasSavepoint && this.server.dialect.transactions.abortsOnFailure;
    if (needsSavepoint) await this.begin();
    try {
      const result = await send();
      if (needsSavepoint) await this.commit();
      return result;
    } catch (error) {
      if (needsSavepoint) await this.rollback().catch(() => this.discard());
      return asDriverError(error);
    }
  }
}
