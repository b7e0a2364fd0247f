import { CompiledQuery, type QueryResult, type TransactionSettings } from 'kysely';
import { Cache } from '../sql/cache.js';
import { isPromise } from '../sql/check.js';
import { ConflictError, ConnectionError, DatabaseError, TransactionError } from '../sql/errors.js';
import { type Sql, text } from '../sql/fragment.js';
import { andThen, type MaybePromise } from '../sql/maybe-promise.js';
import type { Outcome } from './block.js';
import type { Connection } from './drivers/connection.js';
import { errorsIn, isFromDriver, rolledBack } from './failures.js';
import { Lock } from './lock.js';
import type { Command, Server } from './server.js';
import { Session } from './session.js';
import { statementsIn } from './sql-text.js';

const PATH = 'transactional';
/** Made once, since taking a stack costs more than a transaction on SQLite. */
const OVER = new Error('The work on this connection is over.');
const WRITE = /^(insert|update|delete) /;
const queries = new Cache<CompiledQuery>(100);

/** For the statements that control a transaction, which are few and hold no values. */
export function compiled(statement: Sql): CompiledQuery {
  const sql = statement as string;
  return queries.get(sql) ?? queries.set(sql, CompiledQuery.raw(sql));
}

/** One connection, or a transaction on it. Its statements run one at a time. */
export class ConnectionSession extends Session {
  readonly isTransaction: boolean;
  /** The transaction, and then the savepoints that are open in it, each with the statement that made it. */
  readonly levels: { outcome: Outcome; savepoint?: Sql }[] = [];
  /** Whether a statement has committed the transaction's work so far, as TRUNCATE does on MySQL. */
  hasCommittedEarly = false;
  /** Why no statement may follow: the transaction is over, or the connection has gone back to its pool. */
  #endedBy: unknown;
  /** The first failure since a statement last succeeded. */
  #failure: Error | undefined;
  #writeLock: Sql | undefined;

  /** @param settings Those of the transaction, if it is one. */
  constructor(
    readonly server: Server,
    readonly connection: Connection,
    readonly settings?: TransactionSettings,
    private readonly lock = new Lock(),
  ) {
    super();
    this.isTransaction = settings !== undefined;
  }

  /** Whether the transaction can run no statement: it is over, or PostgreSQL is waiting for a rollback. */
  get isSpoilt(): boolean {
    return this.#endedBy !== undefined || (!!this.#failure && this.server.dialect.transactions.abortsOnFailure);
  }

  begin(settings: TransactionSettings, path: string): MaybePromise<ConnectionSession> {
    const { server, connection, lock } = this;
    const session = new ConnectionSession(server, connection, settings, lock);
    if (settings.accessMode !== 'read only') session.#writeLock = server.dialect.transactions.writeLock;
    const send = (): unknown => {
      if (connection.begin) return connection.begin(settings);
      const statements = session.#beginning();
      // Where another node can take over, BEGIN must show that this one is down before the work has started.
      if (connection.beginLater && !server.hasStandIn) return connection.beginLater(statements[0] as string);
      return statements.reduce<unknown>(
        (last, statement) => andThen(last, () => connection.executeQuery(compiled(statement))),
        undefined,
      );
    };
    return andThen(
      lock.run(path, () => session.#control('begin', path, send)),
      () => session,
    );
  }

  commit(): MaybePromise<void> {
    const { connection } = this;
    const commit = (): MaybePromise<unknown> => this.#control('commit', PATH, connection.commit?.bind(connection));
    return this.lock.run(PATH, () => {
      this.#checkOpen(PATH);
      // PostgreSQL would answer the COMMIT with a rollback, and no error.
      const checked = this.isSpoilt ? this.#attempt(quiet(text('select 1'), PATH)) : undefined;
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

  /** `execute` for a user's own SQL, which may commit the transaction. What follows then gets a new one. */
  async executeRaw<Row>(query: CompiledQuery, path: string): Promise<QueryResult<Row>> {
    const commits = this.isTransaction && this.server.dialect.transactions.implicitCommits;
    const statements = commits ? statementsIn(commits.unwrap(query.sql)).map(({ words }) => words) : [];
    if (!commits || !statements.some(commits.isPossible)) return this.execute(query, path);
    if (statements.some(commits.locksTables))
      throw new TransactionError(`${path}: LOCK TABLES would commit the transaction. Lock rows with forUpdate().`);
    return this.lock.run(path, async () => {
      try {
        return await this.#sendInTurn({ query, path, send: (connection) => connection.executeQuery<Row>(query) });
      } finally {
        if (!this.isSpoilt && (await commits.hasEnded((probe) => this.#run(probe)))) await this.#beginAgain(path);
      }
    });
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

  protected send<T>(command: Command<T>): MaybePromise<T> {
    return this.lock.run(command.path, () => this.#sendInTurn(command));
  }

  #beginning(): Sql[] {
    const { isolationLevel, accessMode } = this.settings!;
    const modes = [isolationLevel && `isolation level ${isolationLevel}`, accessMode].filter(Boolean).join(', ');
    return this.server.dialect.transactions.begin(text(modes));
  }

  async #beginAgain(path: string): Promise<void> {
    this.hasCommittedEarly = true;
    // Entities whose rows are stored must stay saved, whatever happens now.
    for (const { outcome } of this.levels) outcome.onRollback.length = 0;
    try {
      for (const statement of [...this.#beginning(), ...this.levels.flatMap(({ savepoint }) => savepoint ?? [])])
        await this.#attempt(quiet(statement, path));
    } catch (error) {
      this.end(error);
      throw error;
    }
  }

  #sendInTurn<T>(command: Command<T>): MaybePromise<T> {
    this.#checkOpen(command.path);
    if (this.#writeLock) return this.#sendFirst(command, this.#writeLock);
    const needsSavepoint = command.signal && this.isTransaction && this.server.dialect.transactions.abortsOnFailure;
    return needsSavepoint ? this.#sendInSavepoint(command) : this.#attempt(command);
  }

  /** A transaction on SQLite takes the write lock first. A write takes it by itself. */
  #sendFirst<T>(command: Command<T>, writeLock: Sql): MaybePromise<T> {
    const { query, path, signal } = command;
    const locked = <Result>(result: Result): Result => ((this.#writeLock = undefined), result);
    if (WRITE.test(query.sql)) return andThen(this.#attempt(command), locked);
    // A database that cannot be written to needs no lock.
    const locking = Promise.resolve(this.#attempt({ ...quiet(writeLock, path), signal })).catch((error: unknown) => {
      if (error instanceof ConflictError || !(error instanceof DatabaseError)) throw error;
    });
    return locking.then(() => this.#sendInTurn(locked(command)));
  }

  /** On PostgreSQL a cancelled statement spoils its transaction, so a find with a signal gets a savepoint. */
  async #sendInSavepoint<T>(command: Command<T>): Promise<T> {
    const { create, rollback, release } = this.server.dialect.transactions.savepoint(text('partitionable_signal'));
    const send = (step: Sql): MaybePromise<unknown> => this.#attempt(quiet(step, command.path));
    await send(create);
    let result: T;
    try {
      result = await this.#attempt(command);
    } catch (error) {
      if (command.signal!.aborted) for (const step of [rollback, release!]) await send(step);
      throw error;
    }
    await send(release!);
    return result;
  }

  #attempt<T>(command: Command<T>): MaybePromise<T> {
    if (!this.isTransaction) return this.server.send(this.connection, command, 'connection');
    const result = this.server.send(this.connection, command, 'transaction');
    const succeeded = (value: T): T => ((this.#failure = undefined), value);
    if (!isPromise(result)) return succeeded(result);
    return result.then(succeeded, async (error: unknown) => {
      if (error instanceof TransactionError) throw rolledBack(command.path, this.#failure ?? error.cause);
      if (!isFromDriver(error)) throw error;
      this.#failure ??= error;
      // Otherwise the next statement would run outside the transaction, and be committed alone.
      if (await this.#hasRolledBack(error)) this.end(error);
      throw error;
    });
  }

  async #hasRolledBack(error: Error & { sql?: string }): Promise<boolean> {
    if (error instanceof ConnectionError || this.connection.isInTransaction?.() === false) return true;
    const statement = statementsIn(error.sql ?? '')[0]?.words ?? '';
    for (const cause of errorsIn(error.cause))
      if (await this.server.dialect.faults.hasRolledBack(cause, statement, (probe) => this.#run(probe))) return true;
    return false;
  }

  /** Asks the server about the transaction. Neither `onStatement` nor the transaction hears of a failure. */
  async #run<Row>(probe: Sql): Promise<Row[]> {
    return (await this.connection.executeQuery<Row>(compiled(probe))).rows;
  }

  #checkOpen(path: string): void {
    if (this.#endedBy !== undefined) throw rolledBack(path, this.#endedBy);
  }

  /** BEGIN, COMMIT or ROLLBACK. A driver's own way is not repeated while SQLite is busy: it may have rolled back. */
  #control(step: string, path: string, send?: () => unknown): MaybePromise<unknown> {
    const plain = quiet(text(step), path);
    const command = { query: plain.query, path, send: send ?? plain.send, isOnce: send !== undefined };
    return this.server.send(this.connection, command, 'transaction');
  }
}

/** A statement of our own, of which `onStatement` hears only if it fails. */
function quiet(statement: Sql, path: string): Command<unknown> {
  const query = compiled(statement);
  return { query, path, send: (connection) => connection.executeQuery(query), isQuiet: true };
}
