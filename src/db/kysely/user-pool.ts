// A user's Kysely instance, in the place of a driver.

import type {
  CompiledQuery,
  DatabaseIntrospector,
  DialectAdapter,
  Kysely,
  KyselyPlugin,
  QueryCompiler,
  QueryResult,
  TransactionSettings,
} from 'kysely';
import type { Stored } from '../../schema/decode.js';
import type { Connection, Pool } from '../drivers/connection.js';
import { type Held, hold } from './hold.js';

/** What `orm.db` is made of, besides its connections. */
export interface KyselyParts {
  adapter: DialectAdapter;
  compiler: QueryCompiler;
  plugins: readonly KyselyPlugin[];
  introspector(db: Kysely<unknown>): DatabaseIntrospector;
}

/** An instance that is bound to one connection. Its own driver begins and ends transactions, as only it knows how. */
class KyselyConnection implements Connection {
  #transaction: Held<Kysely<unknown>> | undefined;

  constructor(readonly held: Held<Kysely<unknown>>) {}

  get #db(): Kysely<unknown> {
    return (this.#transaction ?? this.held).value;
  }

  async readRows(query: CompiledQuery): Promise<Stored[][]> {
    return (await this.executeQuery<object>(query)).rows.map((row) => Object.values(row) as Stored[]);
  }

  executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    return this.#db.executeQuery(query as CompiledQuery<Row>);
  }

  streamQuery<Row>(query: CompiledQuery, chunkSize: number): AsyncIterableIterator<QueryResult<Row>> {
    return this.#db.getExecutor().stream(query as CompiledQuery<Row>, chunkSize);
  }

  async begin({ isolationLevel, accessMode }: TransactionSettings): Promise<void> {
    let builder = this.#db.transaction();
    if (isolationLevel) builder = builder.setIsolationLevel(isolationLevel);
    if (accessMode) builder = builder.setAccessMode(accessMode);
    this.#transaction = await hold((use) => builder.execute(use));
  }

  commit(): Promise<void> {
    return this.#end();
  }

  rollback(): Promise<void> {
    return this.#end(true);
  }

  async #end(isUndone = false): Promise<void> {
    const transaction = this.#transaction;
    this.#transaction = undefined;
    await transaction?.release(isUndone);
  }
}

/** The connections of a user's Kysely instance, past its plugins. A transaction is a pool of its one connection. */
export function poolOf(given: Kysely<unknown>): Pool {
  const db = given.withoutPlugins();
  const only = db.isTransaction ? new KyselyConnection({ value: db, release: async () => {} }) : undefined;
  type Use = (db: Kysely<unknown>) => Promise<void>;
  const lend = (use: Use): Promise<void> => db.connection().execute(use);
  // One statement needs only `executeQuery`, which the bare connection has too. That saves making an instance.
  const lendBare = (use: Use): Promise<void> => db.getExecutor().provideConnection((bare) => use(bare as never));
  return {
    isTransaction: db.isTransaction,
    acquire: (isBrief) => only ?? hold(isBrief ? lendBare : lend).then((held) => new KyselyConnection(held)),
    release: (connection: KyselyConnection) => void connection.held.release().catch(() => {}),
    close: () => db.destroy(),
  };
}

/** Kysely's executor is the one way to its plugins and its compiler. `connect()` checks that the instance has one. */
export function partsOf(db: Kysely<unknown>): KyselyParts {
  const executor = db.getExecutor();
  const { adapter, plugins } = executor;
  return { adapter, plugins, compiler: executor, introspector: () => db.introspection };
}
