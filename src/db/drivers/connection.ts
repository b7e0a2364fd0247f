import type { CompiledQuery, QueryResult, TransactionSettings } from 'kysely';
import type { Stored } from '../../schema/decode.js';
import type { MaybePromise } from '../../sql/maybe-promise.js';

/** One connection of a driver. It throws the driver's own errors. */
export interface Connection {
  /**
   * Rows as arrays of stored values.
   *
   * @param untyped The positions of computed values, which only the result's metadata can tell how to decode.
   * @param isPlain Whether it reads tables by their columns alone: no views, windows, groups or SQL of the user's.
   */
  readRows(query: CompiledQuery, untyped: readonly number[], isPlain: boolean): MaybePromise<Stored[][]>;
  /** As Kysely's drivers do it. */
  executeQuery<Row>(query: CompiledQuery): MaybePromise<QueryResult<Row>>;
  streamQuery<Row>(query: CompiledQuery, chunkSize: number): AsyncIterableIterator<QueryResult<Row>>;
  /** These three are for drivers on which the plain statements will not do. */
  begin?(settings: TransactionSettings): MaybePromise<void>;
  commit?(): MaybePromise<void>;
  rollback?(): MaybePromise<void>;
  /** Has the server stop the running statement. Hold the connection until this settles, or it may hit the next one. */
  cancel?(): Promise<void>;
  /** Marks it as broken, so that it is not lent again. */
  discard?(): void;
  /** For engines on which a failed statement can end the whole transaction, whatever its error code. */
  isInTransaction?(): boolean;
}

/** The connections to one server. */
export interface Pool {
  /** Callers are served in turn. */
  acquire(): MaybePromise<Connection>;
  release(connection: Connection): MaybePromise<void>;
  close(): Promise<void>;
  /** After a change of schema: a prepared statement keeps the types that its parameters had. */
  forgetStatements?(): void;
  /** The most connections, where that is known. */
  readonly size?: number;
  /** Milliseconds after which the caller is to cancel a statement, where the server cannot keep the time. */
  readonly timeout?: number;
  /** Milliseconds for which the caller is to wait for another connection's lock on a SQLite file. */
  readonly busyTimeout?: number;
  /** Whether its one connection is in a transaction that the user began. */
  readonly isTransaction?: boolean;
  /** The engine's version, where it will not tell. */
  readonly version?: string;
  /** `false` where each statement commits by itself, as on D1. */
  readonly hasTransactions?: boolean;
}
