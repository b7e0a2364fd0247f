import type { CompiledQuery, QueryResult } from 'kysely';
import type { Connection } from './drivers/connection.js';
import type { Stored } from '../schema/decode.js';
import type { Run, Sql } from '../sql/fragment.js';
import { isPromise } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { untilAborted } from './cancel.js';
import type { Server, Statement } from './server.js';
import type { MaybePromise } from '../sql/maybe-promise.js';

/**
 * Where statements run: a server's pool, or one connection of it. They go straight to the connection, past any Kysely
 * plugins, which would rename our columns or parse our values a second time.
 */
export abstract class Session {
  abstract readonly server: Server;
  abstract readonly isTransaction: boolean;

  protected abstract send<T>(statement: Statement<T>): MaybePromise<T>;

  /** Rows as arrays of stored values, at once where the driver has them at once. See `Connection.readRows`. */
  rowsNow(
    query: CompiledQuery,
    untyped: readonly number[],
    path: string,
    isPlain = false,
    signal?: AbortSignal,
  ): MaybePromise<Stored[][]> {
    this.#check(query, path);
    const send = (connection: Connection): MaybePromise<Stored[][]> => connection.readRows(query, untyped, isPlain);
    const rows = this.send({ query, path, send, signal });
    return signal && isPromise(rows) ? untilAborted(rows, signal) : rows;
  }

  rows(
    query: CompiledQuery,
    untyped: readonly number[],
    path: string,
    isPlain = false,
    signal?: AbortSignal,
  ): Promise<Stored[][]> {
    try {
      return Promise.resolve(this.rowsNow(query, untyped, path, isPlain, signal));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  execute<Row>(statement: Sql, path: string): Promise<QueryResult<Row>> {
    return this.executeCompiled(this.server.dialect.compile(statement), path);
  }

  async executeCompiled<Row>(query: CompiledQuery, path: string): Promise<QueryResult<Row>> {
    this.#check(query, path);
    return this.send({ query, path, send: (connection) => connection.executeQuery<Row>(query) });
  }

  /** How a dialect runs its own statements. */
  runner(path: string): Run {
    return async <Row>(statement: Sql) => (await this.execute<Row>(statement, path)).rows;
  }

  #check({ parameters }: CompiledQuery, path: string): void {
    const { dialect } = this.server;
    if (parameters.length <= dialect.maxParameters) return;
    throw new QueryError(
      `${path}: the statement has ${parameters.length} values, and ${dialect.label} takes ${dialect.maxParameters}. Put values of one column in a single IN list, or split the query.`,
    );
  }
}
