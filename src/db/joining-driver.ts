import {
  CompiledQuery,
  type DatabaseConnection,
  type Driver,
  type QueryResult,
  type TransactionSettings,
} from 'kysely';
import { DatabaseError } from '../sql/errors.js';
import { type Held, hold } from '../sql/hold.js';
import { warnOnce } from '../sql/warn.js';
import { ConnectionSession } from './connection-session.js';
import type { Database } from './database.js';
import type { Lock } from './lock.js';
import { Block } from './block.js';
import { transact } from './transaction.js';

const PATH = 'orm.db';
const UNDONE = new Error('Rolled back on request.');

/** Not a statement: a connection answers it with its block, which the caller is about to enter. */
export const SHARE = CompiledQuery.raw('');

/** Code written for Kysely expects the driver's own errors. */
function asDriverError(error: unknown): never {
  throw error instanceof DatabaseError ? error.cause : error;
}

class JoiningConnection implements DatabaseConnection {
  #transaction: Held<Block> | undefined;
  /** The lock for which a table call of the holder's would wait. None while such calls join. */
  #blocks: Lock | undefined;
  #isShared = false;

  constructor(
    private readonly database: Database,
    private readonly held: Held<Block>,
  ) {
    const { parent, session } = held.value;
    this.#block(parent?.lock ?? session.server.lock);
  }

  get session(): ConnectionSession {
    return (this.#transaction ?? this.held).value.session;
  }

  executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    if (query === SHARE) {
      this.#block(undefined);
      this.#isShared ||= !this.#transaction;
      return Promise.resolve({ rows: [(this.#transaction ?? this.held).value as Row] });
    }
    return this.busy(() => {
      // Out of turn, it could land in the transaction of a save that has joined this connection.
      const takesTurn = this.#isShared && !this.session.isTransaction && this.database.block?.session === this.session;
      if (takesTurn) return this.database.write(PATH, (session) => session.execute<Row>(query, PATH));
      return this.session.execute<Row>(query, PATH);
    });
  }

  async *streamQuery<Row>(query: CompiledQuery, chunkSize = 100): AsyncIterableIterator<QueryResult<Row>> {
    this.#blocks?.setIdle(false);
    try {
      yield* this.session.stream<Row>(query, chunkSize, PATH, (isIdle) => this.#blocks?.setIdle(isIdle));
    } catch (error) {
      asDriverError(error);
    } finally {
      this.#blocks?.setIdle(true);
    }
  }

  async begin(settings: TransactionSettings): Promise<void> {
    const block = this.held.value;
    const outer = block.session.settings;
    const names = ['isolationLevel', 'accessMode'] as const;
    if (outer && names.some((name) => settings[name] && settings[name] !== outer[name]))
      warnOnce(`${PATH}: a nested transaction is a savepoint. Set the level and the mode on the outermost one.`);
    const transaction = { path: PATH, settings, outcome: { onCommit: [], onRollback: [] } };
    this.#transaction = await this.busy(() =>
      hold<Block>(async (work) =>
        block.lock.run(PATH, () => transact(this.database.primary, block, { ...transaction, work })),
      ),
    );
    if (this.#isShared) this.#block(block.lock);
  }

  async end(failure?: Error): Promise<void> {
    const transaction = this.#transaction;
    this.#transaction = undefined;
    if (this.#isShared) this.#block(undefined);
    if (transaction)
      await this.busy(() => transaction.release(failure).catch((error) => error === UNDONE || Promise.reject(error)));
  }

  async busy<T>(work: () => T | Promise<T>): Promise<T> {
    this.#blocks?.setIdle(false);
    try {
      return await work();
    } catch (error) {
      return asDriverError(error);
    } finally {
      this.#blocks?.setIdle(true);
    }
  }

  async release(): Promise<void> {
    this.#block(undefined);
    await this.held.release();
  }

  #block(lock: Lock | undefined): void {
    this.#blocks?.setIdle(false);
    this.#blocks = lock;
    lock?.setIdle(true);
  }
}

/** Lends the caller's connection when it is their turn, or else one of the primary's. */
function lend(database: Database, use: (block: Block) => Promise<void>): Promise<void> {
  return database.takeTurn(PATH, true, async (parent) => {
    if (parent) return new Block(parent.session, parent).run(PATH, use, 'done');
    const session = await database.primary.onAny(
      async (server) => new ConnectionSession(server, await server.acquire(PATH)),
    );
    return new Block(session).run(PATH, use, 'done').finally(() => session.release());
  });
}

/** A Kysely driver whose connection is that of the caller's transaction, if there is one. */
export function joiningDriver(database: Database): Driver {
  const { dialect } = database;
  const savepoint =
    (step: 'create' | 'rollback' | 'release') =>
    async (connection: JoiningConnection, name: string): Promise<void> => {
      const statement = dialect.transactions.savepoint(dialect.quote(name))[step];
      if (statement) await connection.busy(() => connection.session.execute(dialect.compile(statement), PATH));
    };
  return {
    init: async () => {},
    destroy: async () => {},
    acquireConnection: async () =>
      new JoiningConnection(database, await hold<Block>((use) => lend(database, use)).catch(asDriverError)),
    releaseConnection: (connection: JoiningConnection) => connection.release(),
    beginTransaction: (connection: JoiningConnection, settings) => connection.begin(settings),
    commitTransaction: (connection: JoiningConnection) => connection.end(),
    rollbackTransaction: (connection: JoiningConnection) => connection.end(UNDONE),
    savepoint: savepoint('create'),
    rollbackToSavepoint: savepoint('rollback'),
    releaseSavepoint: savepoint('release'),
  };
}
