import { createHash } from 'node:crypto';
import type { CompiledQuery, QueryResult } from 'kysely';
import type Pg from 'pg';
import { differs, type Pin, PINS, setConfig, TIME_ZONE } from '../../../engines/postgres/settings.js';
import type { Stored } from '../../../schema/decode.js';
import { QueryError } from '../../../sql/errors.js';
import { statementsIn } from '../../sql-text.js';
import type { Connection } from '../connection.js';
import { Pooled } from '../pool.js';
import { Repeats } from '../repeats.js';
import { cancel, keyOf } from './cancel.js';
import { parse } from './parsers.js';
import { last, type Preamble, type Statements } from './statements.js';

export interface Setup {
  client: Pg.ClientConfig;
  /** The server's settings that the URL and the options ask for. */
  settings: Pin[];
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
/** These need no settings, and may fail after a select. */
const CONTROL = /^(begin|start|commit|end|rollback|abort|savepoint|release|set|prepare\s+transaction)\b/;
const IN_FAILED_TRANSACTION = '25P02';
const CHANGES = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE']);

const codeOf = (error: unknown): unknown => (error as Pg.DatabaseError).code;

/** A list of numbers is bound as text. */
function isLongList(value: unknown): boolean {
  if (typeof value === 'string') return value.length > MOST_KEYS_PREPARED * 8;
  return Array.isArray(value) && value.length > MOST_KEYS_PREPARED;
}

/** Puts the select before the first statement that needs settings, and again wherever they may have ended. */
function withSettings(sql: string, select: string): string {
  const starts = statementsIn(sql)
    .filter(({ words }, i, all) => !CONTROL.test(words) && (i === 0 || CONTROL.test(all[i - 1].words)))
    .map(({ at }) => at);
  return starts.reduceRight((text, at) => `${text.slice(0, at)}${select}; ${text.slice(at)}`, sql);
}

export class PgConnection extends Pooled implements Connection {
  readonly #client: Pg.Client;
  /** A name follows from the text, so that on a shared server connection it cannot mean another statement. */
  readonly #names = new Repeats(
    MOST_PREPARED,
    (sql) => `partitionable_${createHash('sha256').update(sql).digest('hex').slice(0, 32)}_${this.#generation}`,
  );
  /** A part of each name. It goes up when the statements are dropped, since pg never prepares a name twice. */
  #generation = 0;
  #toClose: string[] | undefined;
  /** Whether other clients use the server's connection too, as behind PgBouncer. */
  #isShared = false;
  /** The BEGIN that is to go with the next statement. */
  #begin: string | undefined;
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
    const { role, isPooled, settings } = this.setup;
    const pins = [TIME_ZONE, ...PINS, ...settings];
    const isShared = `pg_backend_pid() <> ${(!isPooled && keyOf(this.#client)?.processID) || 0}`;
    const set = pins.map((pin) => {
      const isNeeded = settings.includes(pin) ? 'true' : differs(pin);
      return `case when ${isNeeded} then ${setConfig(pin, isShared)} end as ${pin.name}`;
    });
    const { rows } = await this.#client.query<Record<string, string | null>>(
      `select (${isShared})::text as shared, current_setting('transaction_read_only') as reads,
        pg_is_in_recovery()::text as standby, ${set.join()}`,
    );
    const [{ shared, reads, standby, ...wasSet }] = rows;
    const roles = ['any', reads === 'on' ? 'read-only' : 'read-write', standby === 'true' ? 'standby' : 'primary'];
    if (!roles.includes(role)) throw new Error(`the server is not ${role}, as target_session_attrs asks`);
    this.#isShared = shared === 'true';
    const local = pins.filter(({ name }) => this.#isShared && wasSet[name] !== null).map((pin) => setConfig(pin));
    if (local.length > 0) this.#localSettings = `select where ${local.join(' || ')} is null`;
  }

  beginLater(statement: string): void {
    this.#begin = statement;
  }

  readRows(query: CompiledQuery, untyped: readonly number[]): Promise<Stored[][]> {
    const { sql, parameters } = query;
    const prepares = this.setup.prepares ?? !this.#isShared;
    const isPrepared = prepares && sql.length <= LONGEST_PREPARED && !parameters.some(isLongList);
    return this.#read(query, untyped, isPrepared ? this.#names.get(sql) : undefined);
  }

  #read(query: CompiledQuery, untyped: readonly number[], name: string | undefined): Promise<Stored[][]> {
    return new Promise((resolve, reject) => {
      const preamble = this.#preamble(this.#localSettings);
      const statement = this.statements.raw(query, name, preamble, (error, result) => {
        // pg takes the preamble's answer for a sign that the statement has been prepared, which it may not have been.
        if (error && name && preamble) this.forgetStatements();
        if (error) return name ? resolve(this.#readAgain(query, untyped, error)) : reject(error);
        this.#begin = undefined;
        try {
          resolve(parse(this.library, result, untyped));
        } catch (failure) {
          reject(failure);
        }
      });
      this.#client.query(statement);
    });
  }

  /** Sends a statement that failed as a prepared one. In a transaction that fails too, and the first error says more. */
  #readAgain(query: CompiledQuery, untyped: readonly number[], error: Error): Promise<Stored[][]> {
    if (!STALE.has(codeOf(error)) && !NOT_KEPT.has(codeOf(error))) return Promise.reject(error);
    // A pooler that keeps prepared statements knows them by their text, so a new name would get the old one again.
    if (this.#isShared) this.setup.prepares = false;
    this.#isShared ||= NOT_KEPT.has(codeOf(error));
    this.forgetStatements();
    return this.#read(query, untyped, undefined).catch((next: unknown) =>
      Promise.reject(codeOf(next) === IN_FAILED_TRANSACTION ? error : next),
    );
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const begin = this.#begin;
    // Text with no values may hold several statements, so it goes by the simple protocol, which takes no preamble.
    if (begin && query.parameters.length === 0) {
      this.#begin = undefined;
      await this.#client.query(begin).catch((error: unknown) => {
        if (codeOf(error) === IN_FAILED_TRANSACTION) return;
        this.#begin = begin;
        throw error;
      });
    }
    const select = this.#localSettings;
    const { command, rowCount, rows } = await this.#execute(query, select).catch((error: unknown) => {
      // Without its search path, it could act on another schema's table.
      const hasPath = this.setup.settings.some(({ name }) => name === 'search_path');
      const mayGoAlone = select && !hasPath && MUST_BE_ALONE.has(codeOf(error)) && statementsIn(query.sql).length === 1;
      if (!mayGoAlone) throw error;
      return this.#execute(query, undefined).catch(() => Promise.reject(error));
    });
    this.#begin = undefined;
    if (command === 'COMMIT' || command === 'ROLLBACK') return { rows: [{ command } as Row] };
    return { numAffectedRows: CHANGES.has(command) ? BigInt(rowCount!) : undefined, rows: (rows ?? []) as Row[] };
  }

  #execute(query: CompiledQuery, select: string | undefined): Promise<Pg.QueryResult> {
    const isSimple = query.parameters.length === 0;
    const sql = select && isSimple ? withSettings(query.sql, select) : query.sql;
    return new Promise((resolve, reject) => {
      const preamble = this.#preamble(isSimple ? undefined : select);
      const statement = this.statements.plain({ ...query, sql }, preamble, (error, result) =>
        error ? reject(error) : resolve(select || preamble?.statements.length ? last(result) : result),
      );
      this.#client.query(statement);
    });
  }

  // eslint-disable-next-line require-yield
  async *streamQuery<Row>(): AsyncIterableIterator<QueryResult<Row>> {
    throw new QueryError(
      "Kysely's stream() needs a 'cursor' on PostgreSQL. Use a find's stream(), or your own Kysely.",
    );
  }

  /** A BEGIN stays until a statement has passed. To repeat it is harmless, and it may not have been reached. */
  #preamble(select: string | undefined): Preamble | undefined {
    const close = this.#toClose;
    if (!this.#begin && !select && !close) return undefined;
    this.#toClose = undefined;
    return { statements: [this.#begin, select].filter((text) => text !== undefined), close };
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
