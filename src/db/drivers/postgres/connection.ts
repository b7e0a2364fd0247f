import { createHash } from 'node:crypto';
import type { CompiledQuery, QueryResult } from 'kysely';
import type Pg from 'pg';
import type { Stored } from '../../../schema/decode.js';
import { QueryError } from '../../../sql/errors.js';
import type { Connection } from '../connection.js';
import { Pooled } from '../pool.js';
import { Repeats } from '../repeats.js';
import { cancel, keyOf } from './cancel.js';
import { parse } from './parsers.js';
import type { Preamble, Statements } from './statements.js';

export interface Setup {
  client: Pg.ClientConfig;
  /** The server's settings that are asked for, by name. */
  settings: Record<string, string>;
  role: 'any' | 'read-write' | 'primary' | 'read-only' | 'standby';
  /** Whether the URL says that there is a pooler. One is also noticed without that. */
  isPooled: boolean;
  prepares: boolean | undefined;
}

const MOST_PREPARED = 200;
const LONGEST_PREPARED = 20_000;
/** Past this many keys the plan that was kept for a handful can be far from the best one. */
const MOST_KEYS_PREPARED = 2000;
/** A column changed its type since the statement was prepared. */
const STALE = new Set<unknown>(['0A000', '42804', '42883']);
/** The server lacks a statement that we prepared, or has one that we did not: it is shared, or was reset. */
const NOT_KEPT = new Set<unknown>(['26000', '42P05']);
/** The statement must be alone in its transaction, as `vacuum` must. */
const MUST_BE_ALONE = new Set<unknown>(['25001', '2D000']);
/** These need no settings, and would fail after a select. */
const CONTROL = /^\s*(begin|start|commit|end|rollback|abort|savepoint|release|set)\b/i;
const CHANGES = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE']);

const codeOf = (error: unknown): unknown => (error as Pg.DatabaseError).code;

/** A list of numbers is bound as text. */
function isLongList(value: unknown): boolean {
  if (typeof value === 'string') return value.length > MOST_KEYS_PREPARED * 8;
  return Array.isArray(value) && value.length > MOST_KEYS_PREPARED;
}

export class PgConnection extends Pooled implements Connection {
  readonly #client: Pg.Client;
  /** A name follows from the text, so that on a shared server connection it cannot mean another statement. */
  readonly #names = new Repeats(
    MOST_PREPARED,
    (sql) => `partitionable_${createHash('sha256').update(sql).digest('hex').slice(0, 32)}_${this.#generation}`,
  );
  /** pg never prepares a name twice. */
  #generation = 0;
  #toClose: string[] | undefined;
  #prepares = false;
  /** Behind a pooler, it makes our settings for the length of one transaction. */
  #localSettings: string | undefined;

  constructor(
    private readonly library: typeof Pg,
    private readonly statements: Statements,
    private readonly setup: Setup,
  ) {
    super();
    const { ssl } = setup.client;
    // pg hides the key of the object that it is given, so it gets a copy.
    this.#client = new library.Client({ ...setup.client, ssl: typeof ssl === 'object' ? { ...ssl } : ssl });
    // Without a listener a lost connection ends the process. A running statement fails by itself.
    this.#client.on('error', () => this.discard());
  }

  async open(): Promise<this> {
    try {
      await this.#client.connect();
      await this.#setUp();
      return this;
    } catch (error) {
      this.close().catch(() => {});
      throw error;
    }
  }

  /** A pooler gives its clients process ids of its own making. There a setting of the session would reach others. */
  async #setUp(): Promise<void> {
    const client = this.#client;
    const { role, isPooled, prepares } = this.setup;
    const settings: Record<string, string> = { timezone: 'UTC', datestyle: 'ISO', ...this.setup.settings };
    const set = (isLocal: string): string[] =>
      Object.entries(settings).map(
        ([name, value]) => `set_config('${name}', ${client.escapeLiteral(value)}, ${isLocal})`,
      );
    const isShared = `pg_backend_pid() <> ${(!isPooled && keyOf(client)?.processID) || 0}`;
    const { rows } = await client.query<Record<string, string>>(
      `select (${isShared})::text as shared, current_setting('timezone') as zone, current_setting('datestyle') as style,
        current_setting('transaction_read_only') as reads, pg_is_in_recovery()::text as standby, ${set(isShared).join()}`,
    );
    const [{ shared, zone, style, reads, standby }] = rows;
    const roles = ['any', reads === 'on' ? 'read-only' : 'read-write', standby === 'true' ? 'standby' : 'primary'];
    if (!roles.includes(role)) throw new Error(`the server is not ${role}, as target_session_attrs asks`);
    this.#prepares = prepares ?? shared === 'false';
    if (shared === 'false') return;
    if (/^(Etc\/)?(UTC|GMT)$/.test(zone)) delete settings.timezone;
    if (style.startsWith('ISO')) delete settings.datestyle;
    if (Object.keys(settings).length === 0) return;
    this.#localSettings = `select where ${set('true').join(' || ')} is null`;
    this.#prepares = false;
  }

  readRows(query: CompiledQuery, untyped: readonly number[]): Promise<Stored[][]> {
    const { sql, parameters } = query;
    const isPrepared = this.#prepares && sql.length <= LONGEST_PREPARED && !parameters.some(isLongList);
    return this.#read(query, untyped, isPrepared ? this.#names.get(sql) : undefined);
  }

  #read(query: CompiledQuery, untyped: readonly number[], name: string | undefined): Promise<Stored[][]> {
    return new Promise((resolve, reject) => {
      const statement = this.statements.raw(query, name, this.#preamble(this.#localSettings), (error, result) => {
        if (error) return name ? resolve(this.#readAgain(query, untyped, error)) : reject(error);
        try {
          resolve(parse(this.library, result, untyped));
        } catch (failure) {
          reject(failure);
        }
      });
      this.#client.query(statement);
    });
  }

  /** In a transaction the second try fails too, and the first error says more. */
  #readAgain(query: CompiledQuery, untyped: readonly number[], error: Error): Promise<Stored[][]> {
    if (NOT_KEPT.has(codeOf(error))) this.#prepares = false;
    else if (STALE.has(codeOf(error))) this.forgetStatements();
    else return Promise.reject(error);
    return this.#read(query, untyped, undefined).catch(() => Promise.reject(error));
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const send = (select: string | undefined): Promise<Pg.QueryResult> =>
      new Promise((resolve, reject) =>
        this.#client.query(
          this.statements.plain(query, this.#preamble(select), (error, result) =>
            error ? reject(error) : resolve(result),
          ),
        ),
      );
    const select = this.#localSettings && !CONTROL.test(query.sql) ? this.#localSettings : undefined;
    const { command, rowCount, rows } = await send(select).catch((error: unknown) => {
      // Without its search path, it could act on another schema's table.
      if (!select || !MUST_BE_ALONE.has(codeOf(error)) || this.setup.settings.search_path) throw error;
      return send(undefined).catch(() => Promise.reject(error));
    });
    if (command === 'COMMIT' || command === 'ROLLBACK') return { rows: [{ command } as Row] };
    return { numAffectedRows: CHANGES.has(command) ? BigInt(rowCount!) : undefined, rows: (rows ?? []) as Row[] };
  }

  // eslint-disable-next-line require-yield
  async *streamQuery<Row>(): AsyncIterableIterator<QueryResult<Row>> {
    throw new QueryError(
      "Kysely's stream() needs a 'cursor' on PostgreSQL. Use a find's stream(), or your own Kysely.",
    );
  }

  #preamble(select: string | undefined): Preamble | undefined {
    const close = this.#toClose;
    this.#toClose = undefined;
    return select || close ? { select, close } : undefined;
  }

  override forgetStatements(): void {
    const names = this.#names.clear();
    if (names.length === 0) return;
    this.#toClose = [...(this.#toClose ?? []), ...names];
    this.#generation++;
  }

  cancel(): Promise<void> {
    return cancel(this.#client, this.setup.client);
  }

  close(): Promise<void> {
    return this.#client.end();
  }
}
