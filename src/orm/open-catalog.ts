// Keeps the catalog in step with a database that is migrated while the application runs.

import type { Database } from '../db/database.js';
import type { Pool } from '../db/drivers/connection.js';
import { asConflict, mayBeStale } from '../db/failures.js';
import { checkCacheFits, readCache, type SchemaCache } from '../schema/cache-file.js';
import { Catalog } from '../schema/catalog.js';
import type { ReflectedTable } from '../schema/column.js';
import { type SchemaDescription, structureOf, type TableDescription } from '../schema/description.js';
import { type CatalogRows, describeSchema } from '../schema/reflection.js';
import { Cache, memoized } from '../sql/cache.js';
import { isPromise } from '../sql/check.js';
import { ConfigurationError, ConflictError, CursorError, DatabaseError, QueryError } from '../sql/errors.js';
import { type Run, sql, type SqlText, text } from '../sql/fragment.js';
import { camelCase } from '../sql/inflect.js';
import type { MaybePromise } from '../sql/maybe-promise.js';
import { type ConnectOptions, PATH } from './connect-options.js';

/** Milliseconds after a look that found nothing new, in which the same kind of evidence prompts no other. */
const PAUSE = 3000;
/** A call may meet one step of a migration after another. */
const MOST_RUNS = 5;
/** Longer than any engine's column names. */
const LONGEST_NAME = 128;
const REFRESH = 'refreshSchema';

/**
 * What suggests that the schema has changed. Each kind has a pause of its own, so that bad input cannot hold up the
 * healing of a statement that a migration has broken.
 * - `doubt`: a name or value was refused, which is mostly the caller's mistake.
 * - `failure`: the engine lacks a column or table that the catalog has, or has a table that the catalog lacks.
 * - `proof`: a table has a column that the catalog lacks, or the engine says that it was altered. Input cannot cause
 *   either, so this never pauses.
 */
type Evidence = 'doubt' | 'failure' | 'proof';

type Tables = Catalog['tables'];

/** A transaction's snapshot may hide a migration, so a look from there that finds nothing holds up no other caller. */
const noPauses = (): Record<Evidence | 'doubtInTransaction', number> => ({
  doubt: 0,
  doubtInTransaction: 0,
  failure: 0,
  proof: 0,
});
/** An application that connects in each request has a new ORM each time, but the same cache. */
const pausesOf = memoized((_cache: SchemaCache) => noPauses());

class LiveCatalog extends Catalog {
  #isFromCache = false;
  #started = 0;
  #applied = 0;
  /** How many reflections have found another schema. */
  #changes = 0;
  #pausedUntil = noPauses();
  /** Until when a field is taken to be no column, by table and name. */
  readonly #noColumns = new Cache<number>(1000);
  /** The looks that are under way outside transactions, which other such callers wait for. */
  readonly #looks = new Map<string, Promise<void>>();
  /** What a transaction could not look into, and has left for after its rollback. */
  #postponed: [seen: Tables, evidence: Evidence] | undefined;

  constructor(
    private readonly database: Database,
    private readonly pools: readonly Pool[],
    private readonly naming: ConnectOptions['naming'],
  ) {
    super(database.dialect, naming && camelCase);
  }

  useCache(given: unknown): void {
    const cache = readCache(given, PATH);
    checkCacheFits(cache, this.database.dialect.label, this.naming, PATH);
    this.load(cache);
    this.#isFromCache = true;
    this.#pausedUntil = pausesOf(cache);
  }

  refresh(): Promise<void> {
    return this.#reflect(undefined);
  }

  withCurrentSchema<T>(work: () => MaybePromise<T>, canRunAgain?: () => boolean, runs = 1): MaybePromise<T> {
    const seen = this.tables;
    const mend = async (error: unknown): Promise<T> => {
      await this.#explain(error, seen);
      if (runs === MOST_RUNS || canRunAgain?.() === false) throw error;
      return this.withCurrentSchema(work, canRunAgain, runs + 1);
    };
    try {
      const result = work();
      return isPromise(result) ? result.then(undefined, mend) : result;
    } catch (error) {
      return mend(error);
    }
  }

  lookForColumns(table: ReflectedTable, names: readonly string[]): MaybePromise<void> {
    const now = performance.now();
    const keys = names
      .flatMap((name) => (name.length > LONGEST_NAME ? [] : `${table.name}\0${name}`))
      .filter((key) => (this.#noColumns.get(key) ?? 0) <= now);
    if (keys.length === 0) return;
    const seen = this.tables;
    return this.#share(keys.join('\0'), async () => {
      const known = new Set(table.columns.map(({ nativeName }) => nativeName.toLowerCase()));
      const found = await this.#columnsOf(table.quoted);
      if (!found) await this.#catchUp(seen, 'doubt');
      else if (found.some((name) => !known.has(name.toLowerCase()))) {
        await this.#catchUp(seen, 'proof');
        if (this.tables === seen && this.#postpone(seen, 'proof'))
          throw new ConflictError(
            `${table.name}: the table has gained a column since this transaction began. Run it again.`,
          );
      }
      if (this.tables === seen) for (const key of keys) this.#noColumns.set(key, performance.now() + PAUSE);
    });
  }

  doubt(): Promise<void> {
    return this.#catchUp(this.tables, 'doubt').catch(() => {});
  }

  /** Called when a transaction has been rolled back, so that its retry finds the schema as it is. */
  async recover(): Promise<void> {
    const postponed = this.#postponed;
    if (!postponed) return;
    await this.#catchUp(...postponed).catch(() => {});
    if (this.#postponed === postponed) this.#postponed = undefined;
  }

  /** Returns if the schema has changed since `seen`, so that the call may now succeed. Otherwise throws its error. */
  async #explain(error: unknown, seen: Tables): Promise<void> {
    const evidence = await this.#evidenceIn(error);
    if (!evidence) throw error;
    const { transaction } = this.database;
    // After a conflict, the transaction is from before the migration, and has to start again in any case.
    const isOver = transaction && (transaction.isSpoilt || error instanceof ConflictError);
    // Whatever keeps us from reflecting, the call's own error says more.
    if (!isOver) await this.#catchUp(seen, evidence).catch(() => {});
    const hasChanged = this.tables !== seen;
    if (!isOver && (hasChanged || evidence === 'proof')) return;
    const isOpen = (isOver || evidence === 'failure') && this.#postpone(seen, evidence);
    throw error instanceof DatabaseError && (hasChanged || (isOpen && evidence === 'failure'))
      ? asConflict(error)
      : error;
  }

  async #evidenceIn(error: unknown): Promise<Evidence | undefined> {
    if (error instanceof DatabaseError) {
      if (!mayBeStale(error)) return undefined;
      return this.#namesOurs(error) ? 'failure' : error instanceof ConflictError ? 'proof' : 'doubt';
    }
    if (error instanceof CursorError || !(error instanceof QueryError || error instanceof ConfigurationError))
      return undefined;
    // A table can be used as soon as it is made, even if it was asked for in vain just before.
    const name = this.#isPaused('doubt') ? this.missing.get(error) : undefined;
    const quoted = name
      ?.split('.')
      .map((part) => this.database.dialect.quote(part))
      .join('.');
    return quoted && (await this.#columnsOf(text(quoted)).catch(() => undefined)) ? 'failure' : 'doubt';
  }

  /** Whether the engine's complaint is about a column or table that we put into the statement because we know it. */
  #namesOurs({ sql: statement = '', message }: DatabaseError): boolean {
    const [said] = message.slice(message.indexOf(' said: ')).split('\nSQL: ');
    const isNamed = (name: string, quoted: SqlText): boolean =>
      said.includes(name) &&
      statement.includes(quoted) &&
      new RegExp(`(?<![\\w$])${name.replace(/[^\w]/g, '.')}(?![\\w$.])`).test(said);
    return this.tables.some(
      (table) =>
        statement.includes(table.quoted) &&
        (isNamed(table.bareName, table.quoted) ||
          table.columns.some(({ nativeName, quoted }) => isNamed(nativeName, quoted))),
    );
  }

  #isPaused(evidence: Evidence): boolean {
    const { doubtInTransaction, [evidence]: until } = this.#pausedUntil;
    const ownPause = evidence === 'doubt' && this.database.transaction ? doubtInTransaction : 0;
    return evidence !== 'proof' && performance.now() < Math.max(until, ownPause);
  }

  /**
   * Leaves a look for after the caller's transaction, and gives whether it did. A spoilt one can run no statement, and
   * one with a snapshot may see the catalog as it was. Waiting for another connection could deadlock.
   */
  #postpone(seen: Tables, evidence: Evidence): boolean {
    if (!this.database.transaction || this.#isPaused(evidence)) return false;
    if (evidence !== 'doubt' || !this.#postponed) this.#postponed = [seen, evidence];
    return true;
  }

  /** Reflects, unless someone has since `seen`. */
  async #catchUp(seen: Tables, evidence: Evidence): Promise<void> {
    // One that is under way may have begun before the migration, and so is not enough if it finds nothing.
    if (!this.database.block) await this.#looks.get(REFRESH)?.catch(() => {});
    if (this.tables !== seen || this.#isPaused(evidence)) return;
    const changes = this.#changes;
    const pause = !this.database.transaction ? evidence : evidence === 'doubt' && 'doubtInTransaction';
    try {
      await this.#share(REFRESH, () => this.#reflect(evidence));
    } finally {
      if (this.#changes === changes && pause) this.#pausedUntil[pause] = performance.now() + PAUSE;
    }
  }

  /** A caller that holds a connection never waits for another's look, which may be waiting for that or for its locks. */
  #share(key: string, look: () => Promise<void>): Promise<void> {
    if (this.database.block) return look();
    const shared = this.#looks.get(key) ?? look().finally(() => this.#looks.delete(key));
    this.#looks.set(key, shared);
    return shared;
  }

  /** Without evidence, it takes what it finds even if only rows and statistics have changed. */
  async #reflect(evidence: Evidence | undefined): Promise<void> {
    const { dialect } = this.database;
    const [turn, before] = [++this.#started, this.tables];
    const read = (): Promise<CatalogRows> =>
      this.#withRunner(evidence === 'doubt', (run) => dialect.reflect(run, [...this.wantedSchemas]));
    // A migration may drop a column between the statement that lists it and the one that samples its rows.
    const rows = await read().catch((error: unknown) => (mayBeStale(error) ? read() : Promise.reject(error)));
    const description = describeSchema(rows, dialect);
    const mayBeOld = evidence && this.database.transaction;
    if (mayBeOld && ((await this.#lacksLiveColumns(description)) || this.tables !== before)) return;
    // An older reflection that finishes late must not replace a newer one.
    if (turn < this.#applied) return;
    const isSame = (evidence || this.#isFromCache) && structureOf(description) === structureOf(this.description);
    // The first after a cache is taken in any case, since the file leaves out what it saw in the rows.
    if (isSame && evidence && !this.#isFromCache) return;
    if (!isSame) this.#changes++;
    if (!isSame && this.#isFromCache)
      process.emitWarning(
        'The schema cache is stale, so the database was reflected. Write it again with `partitionable schema`.',
        'PartitionableWarning',
      );
    this.#isFromCache = false;
    if (!mayBeOld) this.#applied = turn;
    for (const pool of this.pools) pool.forgetStatements?.();
    this.load(description);
  }

  /** Whether a transaction's snapshot is from before a column that we know. Saves would then leave that out. */
  async #lacksLiveColumns({ tables }: SchemaDescription): Promise<boolean> {
    const keyOf = ({ schema, name }: TableDescription): string => `${schema}\0${name}`;
    const found = new Map(tables.map((table) => [keyOf(table), new Set(table.columns.map(({ name }) => name))]));
    const known = this.tables;
    for (const [i, table] of this.description.tables.entries()) {
      const lacking = table.columns.filter(({ name }) => !found.get(keyOf(table))?.has(name));
      const live = lacking.length > 0 ? await this.#columnsOf(known[i].quoted) : undefined;
      if (lacking.some(({ name }) => live?.includes(name))) return true;
    }
    return false;
  }

  /** The columns that a table has now, or undefined if the engine refuses to tell. This costs one statement, and reads no row. */
  #columnsOf(table: SqlText): Promise<string[] | undefined> {
    const { database } = this;
    const statement = sql`select t.* from (select 1 as one) as o left join (select * from ${table} where 1 = 0) as t on 1 = 1`;
    const ask = (): Promise<string[]> =>
      this.#withRunner(true, async (run) => Object.keys((await run<object>(statement))[0]));
    const needsSavepoint = database.transaction && database.dialect.transactions.abortsOnFailure;
    return (needsSavepoint ? database.transactional(REFRESH, ask) : ask()).catch((error: unknown) => {
      // After a lost connection or a timeout nothing is known, and a save must not go on as if there were no new column.
      if ((error as Error).name !== DatabaseError.errorName) throw error;
      return undefined;
    });
  }

  #withRunner<T>(isQuiet: boolean, work: (run: Run) => Promise<T>): Promise<T> {
    const { database } = this;
    return database.read(REFRESH, (transaction) => work((transaction ?? database.primary).runner(REFRESH, isQuiet)));
  }
}

export async function openCatalog(
  database: Database,
  pools: readonly Pool[],
  options: ConnectOptions,
): Promise<Catalog> {
  const catalog = new LiveCatalog(database, pools, options.naming);
  database.describeWith(catalog);
  if (options.schemaCache === undefined) await catalog.refresh();
  else catalog.useCache(options.schemaCache);
  return catalog;
}
