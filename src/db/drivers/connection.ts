// The contract of a driver. test/driver/contract.test.ts holds every driver in drivers.ts to it.
//
// The engines send plain SQL to a driver of ours, with none of the casts that guard a user's Kysely instance. So the
// driver must be exact, which most libraries are not until their own conversions are turned off:
//
// 1. A parameter reaches the server as it is. Text stays that text, also where the server expects JSON, a date or an
//    array. Numbers, bigints, booleans, Buffers and null are the other kinds. `orm.db` may also bind what the
//    engine's Kysely driver takes: on PostgreSQL, a list as an array and an object as JSON.
// 2. `readRows` gives each value as the server has it. An integer is a number, or a bigint past 2^53. A float is a
//    number, and bytes are a Buffer. Decimals, dates, times and JSON are the server's text, never parsed or rounded.
// 3. Each session is in UTC and has the settings of its engine's settings.ts, whatever the server's defaults are.
// 4. Errors are the library's own, unchanged. The engine's faults.ts must know them, those of a lost connection too.
// 5. A connection gets one statement at a time. Losing it, busy or idle, must not end the process.
// 6. Every field of `DriverSettings` and every parameter of the URL is acted on, refused or reported. Above all, TLS
//    and the schema are never passed over. `parseServerUrl`, `tlsOf` and `Parameters.reportRest` do most of this.

import type { CompiledQuery, QueryResult, TransactionSettings } from 'kysely';
import type { Stored } from '../../schema/decode.js';
import type { MaybePromise } from '../../sql/maybe-promise.js';

/** One connection. A driver extends `Pooled` to make one, and gives `ConnectionPool` a function that opens it. */
export interface Connection {
  /**
   * Rows as arrays of exact values.
   *
   * @param untyped The positions of computed values, which have no column to be decoded by. The driver decodes these
   *   by the types in the result: JSON is parsed, an array is a list, and a timestamp is a Date, taken to be in UTC if
   *   it has no offset.
   * @param isPlain Whether it reads tables by their columns alone: no views, windows, groups or SQL of the user's.
   */
  readRows(query: CompiledQuery, untyped: readonly number[], isPlain: boolean): MaybePromise<Stored[][]>;
  /**
   * As Kysely's drivers do it: rows are objects of the library's usual values, since `orm.db` hands them on.
   * `numAffectedRows` counts the rows that the statement matched, changed or not, and none of a trigger's.
   */
  executeQuery<Row>(query: CompiledQuery): MaybePromise<QueryResult<Row>>;
  streamQuery<Row>(query: CompiledQuery, chunkSize: number): AsyncIterableIterator<QueryResult<Row>>;
  /** These three are for drivers on which the plain statements will not do. The settings end with the transaction. */
  begin?(settings: TransactionSettings): MaybePromise<void>;
  commit?(): MaybePromise<void>;
  rollback?(): MaybePromise<void>;
  /** Sends this BEGIN in the round trip of the next statement, which must not run if the BEGIN fails. */
  beginLater?(statement: string): void;
  /** Has the server stop the running statement. Hold the connection until this settles, or it may hit the next one. */
  cancel?(): Promise<void>;
  /** Marks it as broken, so that it is not lent again. */
  discard?(): void;
  /** For engines on which a failed statement can end the whole transaction, whatever its error code. */
  isInTransaction?(): boolean;
}

/** The connections to one server. */
export interface Pool {
  /**
   * Callers are served in turn.
   *
   * @param isBrief Whether it is for one call of `readRows` or `executeQuery`.
   */
  acquire(isBrief?: boolean): MaybePromise<Connection>;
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
