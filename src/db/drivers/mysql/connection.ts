import type { CompiledQuery, QueryResult } from 'kysely';
import type { Connection as Client, FieldPacket, QueryError, QueryOptions, ResultSetHeader } from 'mysql2';
import { correctionsOf, SETTINGS_COLUMNS, type SettingsRow } from '../../../engines/mysql/settings.js';
import { type Stored, toInteger } from '../../../schema/decode.js';
import { parseTimestamp } from '../../../schema/time.js';
import { Cache } from '../../../sql/cache.js';
import type { Connection } from '../connection.js';
import type { DriverSettings } from '../driver.js';
import { Pooled } from '../pool.js';
import { Preparing } from './preparing.js';

const TIMESTAMP = 7;
const LONGLONG = 8;
const DATETIME = 12;
const DECIMAL = 246;
/** The server closes the connection after this error. */
const PACKET_TOO_LARGE = 1153;
/** What tells one server from another behind the same address. */
const SERVER = "concat_ws(':', @@hostname, @@port)";

/** How to decode a computed value, which has no column to be decoded by. */
function parserOf({ columnType, decimals }: FieldPacket): ((value: Stored) => unknown) | undefined {
  // SUM() of integers is a DECIMAL here, and an integer on the other engines.
  if (columnType === LONGLONG || (columnType === DECIMAL && decimals === 0)) return toInteger;
  if (columnType === DATETIME || columnType === TIMESTAMP) return (value) => parseTimestamp(value as string) ?? value;
  return undefined;
}

function send(client: Client, sql: string | QueryOptions, parameters: readonly unknown[] = []): Promise<unknown> {
  return new Promise((resolve, reject) =>
    client.query(sql as QueryOptions, parameters as never, (error, result) =>
      error ? reject(error) : resolve(result),
    ),
  );
}

const givesNoRows = (sql: string): boolean =>
  /^(begin|commit|rollback|savepoint|release|insert|update|delete)\b/.test(sql) && !/returning|;/i.test(sql);

function connected(client: Client): Promise<void> {
  return new Promise((resolve, reject) => client.connect((error) => (error ? reject(error) : resolve())));
}

export class MysqlConnection extends Pooled implements Connection {
  isMaria = false;
  readonly #client: Client;
  readonly #seen = new Cache<true>(500);
  #preparing: Preparing | undefined;
  #server: string | undefined;

  /**
   * @param createClient Its rows are arrays and its dates text: as options of a statement, those cost a fifth of a small one.
   * @param dateStrings What the user asks for in `orm.db`.
   */
  constructor(
    private readonly createClient: () => Client,
    private readonly dateStrings: QueryOptions['dateStrings'],
  ) {
    super();
    // Without a listener a lost connection ends the process. A running statement fails by itself.
    this.#client = createClient().on('error', () => this.discard());
    this.#client.on('end', () => this.discard());
  }

  async open({ statementTimeout, preparedStatements }: DriverSettings): Promise<this> {
    const client = this.#client;
    try {
      await connected(client);
      const facts = `select connection_id() as id, ${SERVER} as server, ${SETTINGS_COLUMNS} limit 1`;
      const [row] = (await send(client, this.#asObjects(facts))) as SettingsRow[];
      // A proxy that gives out ids of its own shares the server's connections, and a kill could hit another client.
      if (Number(row.id) === client.threadId) this.#server = String(row.server);
      const isMaria = (this.isMaria = String(row.version).includes('MariaDB'));
      // Text with quotes in it is sent as utf8mb4 bytes, and must have the collation that other text has.
      const settings = [...correctionsOf(row), "time_zone = '+00:00'", "collation_connection = collation(_utf8mb4' ')"];
      if (statementTimeout)
        settings.push(
          isMaria ? `max_statement_time = ${statementTimeout / 1000}` : `max_execution_time = ${statementTimeout}`,
        );
      await send(client, `set ${settings.join(', ')}`);
      // MySQL gives a parameter its type by other rules.
      if (isMaria && preparedStatements !== false) this.#preparing = new Preparing();
      return this;
    } catch (error) {
      client.destroy();
      throw error;
    }
  }

  /** With views and subqueries of the user's, MariaDB has given other rows on a second execution (MDEV-30073). */
  readRows(query: CompiledQuery, untyped: readonly number[], isPlain: boolean): Promise<Stored[][]> {
    const isPrepared = isPlain && untyped.length === 0 && this.#preparing?.takes(query);
    return isPrepared ? this.#asPrepared(query, untyped) : this.#asText(query, untyped);
  }

  #asPrepared(query: CompiledQuery, untyped: readonly number[]): Promise<Stored[][]> {
    return new Promise((resolve, reject) => {
      this.#client.execute(query.sql, query.parameters as never, (error, rows, fields) => {
        if (this.#preparing!.givesUp(query, error, fields)) resolve(this.#asText(query, untyped));
        else if (error) reject(this.#noted(error));
        else resolve(rows as unknown as Stored[][]);
      });
    });
  }

  #asText({ sql, parameters }: CompiledQuery, untyped: readonly number[]): Promise<Stored[][]> {
    return new Promise((resolve, reject) => {
      const options = this.#isNew(sql) ? { sql, disableEval: true } : sql;
      this.#client.query(options as QueryOptions, parameters as never, (error, result, fields) => {
        if (error) return reject(this.#noted(error));
        const rows = result as unknown as Stored[][];
        for (const at of untyped) {
          const parse = parserOf(fields[at]);
          if (parse) for (const row of rows) if (row[at] !== null) row[at] = parse(row[at]);
        }
        resolve(rows);
      });
    });
  }

  /** While a statement runs, mysql2 tells only that statement of a lost connection. */
  #noted(error: QueryError): QueryError {
    if (error.fatal || error.errno === PACKET_TOO_LARGE) this.discard();
    return error;
  }

  /** mysql2 compiles a parser for each select list and keeps 15,000, so a list gets one only when it is met again. */
  #isNew(sql: string): boolean {
    const start = sql.slice(0, Math.min(sql.indexOf(' from ') >>> 0, 2000));
    // The copy lets go of the whole statement, which a slice would keep alive.
    return !this.#seen.get(start) && this.#seen.set(Buffer.from(start).toString(), true);
  }

  #asObjects(sql: string): QueryOptions {
    // Older versions of mysql2 pass over `false`, but not an empty list of types.
    return { sql, rowsAsArray: false, dateStrings: this.dateStrings || [] };
  }

  async executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    const result = await send(this.#client, givesNoRows(sql) ? sql : this.#asObjects(sql), parameters).catch((error) =>
      Promise.reject(this.#noted(error)),
    );
    if (Array.isArray(result)) return { rows: result as Row[] };
    const { insertId, affectedRows, changedRows } = result as ResultSetHeader;
    return {
      insertId: BigInt(insertId ?? 0) || undefined,
      numAffectedRows: BigInt(affectedRows ?? 0),
      numChangedRows: BigInt(changedRows ?? 0),
      rows: [],
    };
  }

  async *streamQuery<Row>({ sql, parameters }: CompiledQuery): AsyncIterableIterator<QueryResult<Row>> {
    const rows = this.#client.query(this.#asObjects(sql), parameters as never).stream();
    for await (const row of rows.on('error', (error) => this.#noted(error as QueryError))) yield { rows: [row as Row] };
  }

  /** A balancer may send the second connection to another server, where the id is someone else's. */
  async cancel(): Promise<void> {
    if (this.#server === undefined) return;
    const other = this.createClient().on('error', () => {});
    try {
      await connected(other);
      const [[server]] = (await send(other, `select ${SERVER} limit 1`)) as string[][];
      if (String(server) === this.#server) await send(other, `kill query ${this.#client.threadId}`);
    } finally {
      other.end(() => {});
    }
  }

  close(): Promise<void> {
    return new Promise((resolve) =>
      this.isBroken ? resolve(this.#client.destroy()) : this.#client.end(() => resolve()),
    );
  }
}
