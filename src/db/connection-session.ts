import { CompiledQuery, type QueryResult, type TransactionSettings } from 'kysely';
import type { Connection } from './drivers/connection.js';
import { type Sql, text } from '../sql/fragment.js';
import { Cache } from '../sql/cache.js';
import { isPromise } from '../sql/check.js';
import { ConflictError, ConnectionError, DatabaseError, TransactionError } from '../sql/errors.js';
import { andThen, type MaybePromise } from '../sql/maybe-promise.js';
import { errorsIn, rolledBack } from './failures.js';
import { Lock } from './lock.js';
import type { Server, Command } from './server.js';
import { Session } from './session.js';

const PATH = 'transactional';
/** Made once, since taking a stack costs more than a transaction on SQLite. */
const OVER = new Error('The work on this connection is over.');
const WRITE = /^(insert|update|delete) /;
const queries = new Cache<CompiledQuery>(100);

/** For the statements that keep a transaction, which are few and hold no values. */
export function compiled(statement: Sql): CompiledQuery {
  const sql = statement as string;
  return queries.get(sql) ?? queries.set(sql, CompiledQuery.raw(sql));
}

/** One connection, or a transaction on it. Its statements run one at a time. */
export class ConnectionSession extends Session {
  readonly isTransaction: boolean;
  /** Why no statement may follow: the transaction is over, or the connection has gone back to its pool. */
  #endedBy: unknown;
  /** The first failure since a statement last succeeded. */
  #failure: unknown;
  #writeLock: Sql | undefined;

  /** @param settings Those of the transaction, if it is one. */
  constructor(
    readonly server: Server,
    private readonly connection: Connection,
    readonly settings?: TransactionSettings,
    private readonly lock = new Lock(),
  ) {
    super();
    this.isTransaction = settings !== undefined;
  }

  begin(settings: TransactionSettings, path: string): MaybePromise<ConnectionSession> {
    const { server, connection, lock } = this;
    const { transactions } = server.dialect;
    const { isolationLevel, accessMode } = settings;
    const session = new ConnectionSession(server, connection, settings, lock);
    if (accessMode !== 'read only') session.#writeLock = transactions.writeLock;
    const modes = [isolationLevel && `isolation level ${isolationLevel}`, accessMode].filter(Boolean).join(', ');
    const next = (last: unknown, statement: Sql): unknown =>
      andThen(last, () => connection.executeQuery(compiled(statement)));
    const send = (): unknown =>
      connection.begin ? connection.begin(settings) : transactions.begin(text(modes)).reduce(next, undefined);
    return andThen(
      lock.run(path, () => session.#control('begin', path, send)),
      () => session,
    );
  }

  commit(): MaybePromise<void> {
    const { connection, server } = this;
    const commit = (): MaybePromise<unknown> => this.#control('commit', PATH, connection.commit?.bind(connection));
    return this.lock.run(PATH, () => {
      this.#checkOpen(PATH);
      const isInDoubt = this.#failure && server.dialect.transactions.abortsOnFailure;
      const checked = isInDoubt ? this.#attempt(this.#own(text('select 1'), PATH)) : undefined;
      return andThen(andThen(checked, commit), () => this.end(OVER));
    });
  }

  /** Never fails: a connection that cannot roll back is closed, which does the same. */
  async rollback(reason: unknown): Promise<void> {
    const { connection } = this;
    this.end(reason);
    const send = async (): Promise<void> => {
      if (connection.rollback) await connection.rollback();
      else if (connection.isInTransaction?.() !== false) await connection.executeQuery(compiled(text('rollback')));
    };
    try {
      await this.lock.run(PATH, () => this.#control('rollback', PATH, send));
    } catch {
      connection.discard?.();
    }
  }

  /** Gives the connection back to its pool, once a statement that is being cancelled has ended. */
  release(): void {
    this.end(OVER);
    const { server, connection } = this;
    const releasing = this.lock.run(PATH, () => server.release(connection));
    if (!isPromise(releasing)) return;
    releasing.catch(() => {
      connection.discard?.();
      server.release(connection);
    });
  }

  end(cause: unknown): void {
    this.#endedBy ??= cause ?? OVER;
  }

  /** @param setIdle Told whether the stream is waiting for its reader. */
  async *stream<Row>(
    query: CompiledQuery,
    chunkSize: number,
    path: string,
    setIdle: (isIdle: boolean) => void,
  ): AsyncIterableIterator<QueryResult<Row>> {
    let chunks: AsyncIterableIterator<QueryResult<Row>> | undefined;
    const start = (): Promise<IteratorResult<QueryResult<Row>>> =>
      (chunks = this.connection.streamQuery<Row>(query, chunkSize)).next();
    const more = { query, path, send: () => chunks!.next(), isQuiet: true, isOnce: true };
    await this.lock.take(path);
    try {
      let next = await this.#sendInTurn({ query, path, send: start, isQuiet: true });
      for (; !next.done; next = await this.#attempt(more)) {
        this.lock.setIdle(true);
        setIdle(true);
        yield next.value;
        this.lock.setIdle(false);
        setIdle(false);
      }
    } finally {
      await Promise.resolve(chunks?.return?.()).finally(() => this.lock.release());
    }
  }

  protected send<T>(statement: Command<T>): MaybePromise<T> {
    return this.lock.run(statement.path, () => this.#sendInTurn(statement));
  }

  #sendInTurn<T>(statement: Command<T>): MaybePromise<T> {
    this.#checkOpen(statement.path);
    if (this.#writeLock) return this.#sendFirst(statement, this.#writeLock);
    const needsSavepoint = statement.signal && this.isTransaction && this.server.dialect.transactions.abortsOnFailure;
    return needsSavepoint ? this.#sendInSavepoint(statement) : this.#attempt(statement);
  }

  #sendFirst<T>(statement: Command<T>, writeLock: Sql): MaybePromise<T> {
    const { query, path, signal } = statement;
    const locked = <Result>(result: Result): Result => ((this.#writeLock = undefined), result);
    if (WRITE.test(query.sql)) return andThen(this.#attempt(statement), locked);
    // A database that cannot be written to needs no lock.
    const locking = Promise.resolve(this.#attempt({ ...this.#own(writeLock, path), signal })).catch(
      (error: unknown) => {
        if (error instanceof ConflictError || !(error instanceof DatabaseError)) throw error;
      },
    );
    return locking.then(() => this.#sendInTurn(locked(statement)));
  }

  /** A find that is cancelled is not to cost the transaction. */
  async #sendInSavepoint<T>(statement: Command<T>): Promise<T> {
    const { create, rollback, release } = this.server.dialect.transactions.savepoint(text('partitionable_signal'));
    const send = (step: Sql): MaybePromise<unknown> => this.#attempt(this.#own(step, statement.path));
    await send(create);
    let result: T;
    try {
      result = await this.#attempt(statement);
    } catch (error) {
      if (statement.signal!.aborted) for (const step of [rollback, release!]) await send(step);
      throw error;
    }
    await send(release!);
    return result;
  }

  #attempt<T>(statement: Command<T>): MaybePromise<T> {
    if (!this.isTransaction) return this.server.send(this.connection, statement, 'connection');
    const result = this.server.send(this.connection, statement, 'transaction');
    const succeeded = (value: T): T => ((this.#failure = undefined), value);
    if (!isPromise(result)) return succeeded(result);
    return result.then(succeeded, async (error: unknown) => {
      if (error instanceof TransactionError) throw rolledBack(statement.path, this.#failure ?? error.cause);
      this.#failure ??= error;
      if (error instanceof DatabaseError && (await this.#hasRolledBack(error))) this.end(error);
      throw error;
    });
  }

  /** After that a statement would run outside the transaction, and be committed alone. */
  async #hasRolledBack(error: DatabaseError): Promise<boolean> {
    const { server, connection } = this;
    if (error instanceof ConnectionError || connection.isInTransaction?.() === false) return true;
    const run = async <Row>(statement: Sql): Promise<Row[]> =>
      (await connection.executeQuery<Row>(compiled(statement))).rows;
    for (const cause of errorsIn(error.cause))
      if (await server.dialect.faults.hasRolledBack(cause, error.sql ?? '', run)) return true;
    return false;
  }

  #checkOpen(path: string): void {
    if (this.#endedBy !== undefined) throw rolledBack(path, this.#endedBy);
  }

  /** A statement that belongs to the keeping of the transaction. */
  #own(statement: Sql, path: string): Command<unknown> {
    const query = compiled(statement);
    return { query, path, send: (connection) => connection.executeQuery(query), isQuiet: true };
  }

  /** A driver's own way to end a transaction may have rolled back after a failure. */
  #control(step: string, path: string, send?: () => unknown): MaybePromise<unknown> {
    const plain = this.#own(text(step), path);
    const statement = { query: plain.query, path, send: send ?? plain.send, isOnce: send !== undefined };
    return this.server.send(this.connection, statement, 'transaction');
  }
}
