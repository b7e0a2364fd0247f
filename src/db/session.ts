import type { CompiledQuery, QueryResult } from 'kysely';
import type { Connection, Now } from './drivers/connection.js';
import type { Stored } from '../schema/decode.js';
import type { Run, Sql } from '../sql/fragment.js';
import { isPromise } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { untilAborted } from './cancel.js';
import type { Server, Statement } from './server.js';

/**
 * Where statements run: a server's pool, or one connection of it. They go straight to the connection, past any Kysely
 * plugins, which would rename our columns or parse our values a second time.
 */
export abstract class Session {
  abstract readonly server: Server;
  abstract readonly isTransaction: boolean;

  protected abstract send<T>(statement: Statement<T>): Now<T>;

  /** Rows as arrays of stored values, at once where the driver has them at once. See `Connection.readRows`. */
  rowsNow(
    query: CompiledQuery,
    untyped: readonly number[],
    where: string,
    isPlain = false,
    signal?: AbortSignal,
  ): Now<Stored[][]> {
    this.#check(query, where);
    const send = (connection: Connection): Now<Stored[][]> => connection.readRows(query, untyped, isPlain);
    const rows = this.send({ query, where, send, signal });
    return signal && isPromise(rows) ? untilAborted(rows, signal) : rows;
  }

  rows(
    query: CompiledQuery,
    untyped: readonly number[],
    where: string,
    isPlain = false,
    signal?: AbortSignal,
  ): Promise<Stored[][]> {
    try {
      return Promise.resolve(this.rowsNow(query, untyped, where, isPlain, signal));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  execute<Row>(statement: Sql, where: string): Promise<QueryResult<Row>> {
    return this.executeCompiled(this.server.dialect.compile(statement), where);
  }

  async executeCompiled<Row>(query: CompiledQuery, where: string): Promise<QueryResult<Row>> {
    this.#check(query, where);
    return this.send({ query, where, send: (connection) => connection.executeQuery<Row>(query) });
  }

  /** How a dialect runs its own statements. */
  runner(where: string): Run {
    return async <Row>(statement: Sql) => (await this.execute<Row>(statement, where)).rows;
  }

  #check({ parameters }: CompiledQuery, where: string): void {
    const { dialect } = this.server;
    if (parameters.length <= dialect.maxParameters) return;
    throw new QueryError(
      `${where}: the statement has ${parameters.length} values, and ${dialect.label} takes ${dialect.maxParameters}. Put values of one column in a single IN list, or split the query.`,
    );
  }
}
