// `orm.db`: a Kysely instance on our connections, whose statements join the caller's transaction.

import {
  CompiledQuery,
  type DatabaseConnection,
  type DialectAdapter,
  type Driver,
  Kysely,
  type QueryResult,
  type TransactionSettings,
} from 'kysely';
import { warnOnce } from '../../sql/warn.js';
import { afterCommit, Block } from '../block.js';
import { ConnectionSession } from '../connection-session.js';
import type { Database } from '../database.js';
import { asDriverError } from '../failures.js';
import type { Lock } from '../lock.js';
import { transact } from '../transaction.js';
import { type Held, hold } from './hold.js';
import type { KyselyParts } from './user-pool.js';

const PATH = 'orm.db';

/** Not a statement. It asks a connection for its block, so that table calls in a callback can run there too. */
const SHARE = CompiledQuery.raw('');

class JoiningConnection implements DatabaseConnection {
  #transaction: Held<Block> | undefined;
  /** The lock at which table calls wait for this connection, so that it can tell a deadlock. None while they join. */
  #keptWaiting: Lock | undefined;
  #isShared = false;

  constructor(
    private readonly database: Database,
    private readonly held: Held<Block>,
  ) {
    const { parent, session } = held.value;
    this.#keepWaiting(parent?.lock ?? session.server.lock);
  }

  get session(): ConnectionSession {
    return (this.#transaction ?? this.held).value.session;
  }

  executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    if (query === SHARE) {
      this.#keepWaiting(undefined);
      this.#isShared ||= !this.#transaction;
      return Promise.resolve({ rows: [(this.#transaction ?? this.held).value as Row] });
    }
    return this.busy(() => {
      this.database.sandbox?.check(query, PATH);
      // Out of turn, it could land in the transaction of a save that has joined this connection.
      const takesTurn = this.#isShared && !this.session.isTransaction && this.database.block?.session === this.session;
      if (takesTurn) return this.database.write(PATH, (session) => session.execute<Row>(query, PATH));
      return this.session.executeRaw<Row>(query, PATH);
    });
  }

  async *streamQuery<Row>(query: CompiledQuery, chunkSize = 100): AsyncIterableIterator<QueryResult<Row>> {
    this.#keptWaiting?.setIdle(false);
    try {
      yield* this.session.stream<Row>(query, chunkSize, PATH, (isIdle) => this.#keptWaiting?.setIdle(isIdle));
    } catch (error) {
      asDriverError(error);
    } finally {
      this.#keptWaiting?.setIdle(true);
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
    if (this.#isShared) this.#keepWaiting(block.lock);
  }

  async end(isUndone = false): Promise<void> {
    const transaction = this.#transaction;
    this.#transaction = undefined;
    if (this.#isShared) this.#keepWaiting(undefined);
    if (transaction) await this.busy(() => transaction.release(isUndone));
  }

  async busy<T>(work: () => T | Promise<T>): Promise<T> {
    this.#keptWaiting?.setIdle(false);
    try {
      return await work();
    } catch (error) {
      return asDriverError(error);
    } finally {
      this.#keptWaiting?.setIdle(true);
    }
  }

  async release(): Promise<void> {
    this.#keepWaiting(undefined);
    await this.held.release();
  }

  #keepWaiting(lock: Lock | undefined): void {
    this.#keptWaiting?.setIdle(false);
    this.#keptWaiting = lock;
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
function joiningDriver(database: Database): Driver {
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
    rollbackTransaction: (connection: JoiningConnection) => connection.end(true),
    savepoint: savepoint('create'),
    rollbackToSavepoint: savepoint('rollback'),
    releaseSavepoint: savepoint('release'),
  };
}

type Method = (...args: unknown[]) => object;
type Callback = (db: Kysely<unknown>) => unknown;

/** The methods that give another instance on the same connections. */
const COPYING = [
  ...['withSchema', 'withPlugin', 'withoutPlugins', 'withTables'],
  ...['$extendTables', '$omitTables', '$pickTables'],
];

/** Kysely's classes keep their state private, so an object's methods are replaced in place. */
function mapResults<T extends object>(target: T, names: readonly string[], map: (result: never) => object): T {
  const methods = target as Record<string, Method | undefined>;
  for (const name of names) {
    const method = methods[name];
    if (method) methods[name] = (...args) => map(method.apply(target, args) as never);
  }
  return target;
}

/** Makes table calls in the callback of `transaction()` or `connection()` join it, where they would wait for it. */
function sharing(database: Database, builder: { execute(callback: Callback, ...rest: unknown[]): unknown }): object {
  const execute = builder.execute.bind(builder);
  builder.execute = (callback, ...rest) =>
    database.call(PATH, async () => {
      let committed: Block | undefined;
      const inBlock: Callback = async (db) => {
        const [block] = (await db.withoutPlugins().executeQuery<Block>(SHARE)).rows;
        if (db.isTransaction) committed = block;
        return database.enter(block, () => callback(joining(database, db)));
      };
      const result = await execute(inBlock, ...rest);
      if (committed) await afterCommit(committed.outcome!);
      return result;
    });
  return mapResults(builder, ['setAccessMode', 'setIsolationLevel'], (next) => sharing(database, next));
}

function joining<Schema>(database: Database, db: Kysely<Schema>): Kysely<Schema> {
  mapResults(db, ['transaction', 'connection'], (builder) => sharing(database, builder));
  return mapResults(db, COPYING, (copy) => joining(database, copy));
}

/** A Kysely instance like the primary's, plugins included, whose statements join the caller's transaction. */
export function joiningKysely<Schema>(database: Database, parts: KyselyParts): Kysely<Schema> {
  // Calls already queue for SQLite's single connection. A second queue would deadlock.
  const adapter = new Proxy(parts.adapter, {
    get: (target, name): unknown => name === 'supportsMultipleConnections' || target[name as keyof DialectAdapter],
  });
  const db = new Kysely<Schema>({
    plugins: [...parts.plugins],
    dialect: {
      createAdapter: () => adapter,
      createDriver: () => joiningDriver(database),
      createIntrospector: parts.introspector,
      createQueryCompiler: () => parts.compiler,
    },
  });
  return joining(database, db);
}
