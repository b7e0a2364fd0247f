import type { CompiledQuery, QueryResult } from 'kysely';
import type { Stored } from '../schema/decode.js';
import { isPromise } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import type { Run, Sql } from '../sql/fragment.js';
import type { MaybePromise } from '../sql/maybe-promise.js';
import { untilAborted } from './cancel.js';
import type { Connection } from './drivers/connection.js';
import type { Command, Server } from './server.js';

const NONE: readonly number[] = [];

/**
 * Where statements run: a server's pool, or one connection of it. They go straight to the connection, past any Kysely
 * plugins, which would rename our columns or parse our values a second time. A result comes at once if the driver has
 * it at once, as SQLite's do. A failure always comes as a rejected promise.
 */
export abstract class Session {
  abstract readonly server: Server;
  abstract readonly isTransaction: boolean;

  protected abstract send<T>(command: Command<T>): MaybePromise<T>;

  /** Rows as arrays of stored values. `Connection.readRows` explains `untyped` and `isPlain`. */
  readRows(
    query: CompiledQuery,
    path: string,
    untyped = NONE,
    isPlain = false,
    signal?: AbortSignal,
  ): MaybePromise<Stored[][]> {
    const rows = this.#send(query, path, signal, false, (connection, sent) =>
      connection.readRows(sent, untyped, isPlain),
    );
    return signal && isPromise(rows) ? untilAborted(rows, signal) : rows;
  }

  /** The result as a Kysely driver gives it: the count of rows changed, and rows as objects of the driver's values. */
  execute<Row>(query: CompiledQuery, path: string, isQuiet = false): MaybePromise<QueryResult<Row>> {
    return this.#send(query, path, undefined, isQuiet, (connection, sent) => connection.executeQuery<Row>(sent));
  }

  /** `execute` in the form that an engine takes for its own statements, such as those on the catalog. */
  runner(path: string, isQuiet = false): Run {
    return async <Row>(statement: Sql) =>
      (await this.execute<Row>(this.server.dialect.compile(statement), path, isQuiet)).rows;
  }

  #send<T>(
    query: CompiledQuery,
    path: string,
    signal: AbortSignal | undefined,
    isQuiet: boolean,
    use: (connection: Connection, query: CompiledQuery) => MaybePromise<T>,
  ): MaybePromise<T> {
    const { label, maxParameters, settings } = this.server.dialect;
    const { length } = query.parameters;
    if (length > maxParameters) {
      const message = `${path}: the statement has ${length} values, and ${label} takes ${maxParameters}. Put values of one column in a single IN list, or split the query.`;
      return Promise.reject(new QueryError(message));
    }
    const send = (connection: Connection): MaybePromise<T> =>
      settings ? settings.send(query, path, (sent) => use(connection, sent)) : use(connection, query);
    return this.send({ query, path, send, signal, isQuiet });
  }
}
