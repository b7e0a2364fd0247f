import type { OperationNode } from 'kysely';
import type { Page } from '../../read/paging/page.js';
import { checkFlag, checkOptions, show } from '../../sql/check.js';
import { QueryError, RecordNotFoundError } from '../../sql/errors.js';
import type { Table } from '../../orm/table/table.js';
import type { NamesArgument } from '../../types/clauses.js';
import type { Found, OptionsArgument } from '../../types/find.js';
import type { AllOf, AsValue, Formatted, Hydrated, Unhydrated } from '../../types/result.js';
import type { Scoped, Untyped } from '../../types/scope.js';
import type { FinderArgument } from '../../types/strict.js';
import { type Clauses, clauseOf } from './builder/clause.js';
import { warnOfFormatterMode } from './builder/ignored.js';
import { Joining } from './builder/joining.js';
import { applyOptions } from './builder/options.js';
import type { Explanation } from './explanation.js';
import { callFinder } from './finders.js';
import type { FindOptions, LockOptions, RunOptions, StreamOptions } from './inputs.js';
import { paginate, type Paginated, type PaginateSettings } from './paginate.js';
import { nestsRows } from './result-finders.js';
import type { EagerLoader } from '../../read/load/eager-loader.js';
import { emptyState, type QueryState, rangeOf } from './state.js';

const NO_OPTIONS: RunOptions = Object.freeze({});

/**
 * A find, made by `table.find()`. It runs each time that `toArray()`, `first()` or `count()` is called.
 * It is also a Kysely expression, so it can serve as a subquery.
 */
export class Query<Result = Untyped, Scope = Untyped> extends Joining {
  /** For the compiler only. */
  declare readonly '~scope': () => Scope;
  /** @internal */
  _state: QueryState;
  /** @internal */
  _path: string;
  readonly #table: Table;

  /** @internal */
  constructor(table: Table, state = emptyState(), path = table.getAlias()) {
    super();
    this.#table = table;
    this._state = state;
    this._path = path;
  }

  get #runner(): EagerLoader {
    return this.#table._context.runner;
  }

  /** The table that is being searched. */
  getRepository(): Table {
    return this.#table;
  }

  /** A copy, which can be changed while this one stays as it is. */
  clone(): Query<Result, Scope> {
    const state = { ...this._state };
    state.options = { ...state.options };
    return new Query<Result, Scope>(this.#table, state, this._path);
  }

  /** Applies one more of the table's finders. */
  find<R, S, Name extends string, const Options>(
    this: Query<R, S>,
    type: FinderArgument<S, Name>,
    options?: OptionsArgument<S, Options>,
  ): Found<R, S, Name, Options>;
  find(this: Query, type: string, options?: FindOptions): Query {
    if (options !== undefined) applyOptions(this, options);
    this._adopt(callFinder(this, type));
    return this;
  }

  /** Acts on a find's options, such as `conditions` and `limit`, and keeps all of them for finders and listeners. */
  applyOptions<R, S, const Options>(
    this: Query<R, S>,
    options: OptionsArgument<S, Options>,
  ): Found<R, S, string, Options>;
  applyOptions(options: FindOptions): Query {
    applyOptions(this, options);
    return this;
  }

  /** The options given so far. Listeners get this same object. */
  getOptions(): FindOptions {
    return this._state.options;
  }

  /**
   * What the query has been given for one of its clauses.
   *
   * @example
   * if (query.clause('order') === null) query.orderBy({ created: 'DESC' });
   */
  clause<Name extends keyof Clauses>(name: Name): Clauses[Name] {
    return clauseOf(this._state, name, this._path);
  }

  /** Passes the results through a function, which may be async. A contained query's runs once per parent. */
  formatResults<Next = Result, S = Untyped>(
    this: Scoped<S>,
    formatter: (results: Result[]) => Next[] | Promise<Next[]>,
  ): Formatted<S, Next>;
  formatResults(formatter: (results: Result[]) => unknown, mode?: unknown): Query {
    if (typeof formatter !== 'function')
      throw new QueryError(`${this._path}: expected a function, got ${show(formatter)}.`);
    if (mode) warnOfFormatterMode(this._path);
    this._state.formatters = [...this._state.formatters, formatter];
    return this;
  }

  /** Gives entities, or with `false` plain objects. */
  enableHydration<R, S, Enabled extends boolean = true>(this: Query<R, S>, enabled?: Enabled): Hydrated<R, S, Enabled>;
  enableHydration(enabled = true): Query {
    this._state.hydrate = checkFlag(QueryError, this._path, 'enableHydration()', enabled);
    return this;
  }

  /** Gives plain objects in place of entities. */
  disableHydration<R, S>(this: Query<R, S>): Unhydrated<R, S>;
  disableHydration(): Query {
    this._state.hydrate = false;
    return this;
  }

  /** Reads from the primary although there are replicas. */
  useWriteRole(): this {
    this._state.useWriteRole = true;
    return this;
  }

  /**
   * Locks this table's rows of the result until the transaction ends. It is an error outside a transaction.
   *
   * @example
   * await orm.transactional(() => jobs.find().orderBy('id').forUpdate({ skipLocked: true }).first());
   */
  forUpdate(options: LockOptions = {}): this {
    checkOptions(QueryError, this._path, options, ['skipLocked', 'noWait']);
    const skipLocked = checkFlag(QueryError, this._path, 'skipLocked', options.skipLocked ?? false);
    const noWait = checkFlag(QueryError, this._path, 'noWait', options.noWait ?? false);
    if (skipLocked && noWait)
      throw new QueryError(`${this._path}: a locked row is either skipped or an error. Pass skipLocked or noWait.`);
    this._state.lock = { skipLocked, noWait };
    return this;
  }

  /** The results, which for `find('list')` are a Map. */
  toArray<S>(this: Scoped<S>, options?: RunOptions): Promise<AllOf<S, Result>>;
  toArray(options = NO_OPTIONS): Promise<unknown> {
    return this.#runner.all(this.clone(), options);
  }

  /** The same as `toArray`. */
  all<S>(this: Scoped<S>, options?: RunOptions): Promise<AllOf<S, Result>>;
  all(options?: RunOptions): Promise<unknown> {
    return this.toArray(options);
  }

  /** The first result, or `null`. */
  async first(options: RunOptions = NO_OPTIONS): Promise<Result | null> {
    return firstOf(await this.clone()._firstRows(options)) as Result | null;
  }

  /** The first result. Throws RecordNotFoundError if there is none. */
  async firstOrFail(options?: RunOptions): Promise<Result> {
    const first = await this.first(options);
    if (first !== null) return first;
    throw new RecordNotFoundError(`${this._path}: no row matches the query. Use first() where there may be none.`);
  }

  /** How many rows match, whatever the limit and offset. */
  count(options: RunOptions = NO_OPTIONS): Promise<number> {
    return this.#runner.count(this.clone(), options);
  }

  /**
   * The results, with the cursor from which `after()` or `before()` goes on.
   *
   * @example
   * const { items, hasMore, endCursor } = await articles.find().orderBy('created').limit(20).after(cursor).toPage();
   */
  toPage(options: RunOptions = NO_OPTIONS): Promise<Page<Result>> {
    return this.#runner.page(this.clone(), options) as Promise<Page<Result>>;
  }

  /**
   * A numbered page, as a request's own `page`, `limit`, `sort` and `direction` ask for it. Nonsense among them falls
   * back to the defaults. The request's sort comes before the query's.
   *
   * @example
   * await articles.find().orderBy('id').paginate(url.searchParams, { sortableFields: ['title', 'created'] });
   */
  paginate<S, const Sortable extends readonly string[] = []>(
    this: Scoped<S>,
    params?: object | string | null,
    settings?: PaginateSettings<NamesArgument<S, Sortable> & readonly string[]>,
  ): Promise<Paginated<AllOf<S, Result>>>;
  paginate(params?: unknown, settings: PaginateSettings = {}): Promise<Paginated<unknown>> {
    const query = this.clone();
    return this.#table._context.database.call(this._path, () => paginate(query, params, settings));
  }

  /**
   * Walks the results in batches, with their associations, in flat memory. No connection is held in between.
   *
   * @example
   * for await (const article of articles.find().contain('TopComments').stream()) console.log(article);
   */
  stream(options: StreamOptions = {}): AsyncGenerator<Result, void> {
    if (this._state.formatters.some(nestsRows))
      throw new QueryError(
        `${this._path}: a tree cannot be streamed, since it would break between batches. Use toArray().`,
      );
    return this.#runner.stream(this.clone(), options) as AsyncGenerator<Result, void>;
  }

  /** Runs the find, and tells its statements, their strategies and plans, and the indexes that are missing. */
  explain(): Promise<Explanation> {
    return this.#runner.explain(this.clone());
  }

  /** The first statement, with placeholders for its values. `explain()` has those of the associations too. */
  sql(): string {
    return this.#runner.sql(this.clone());
  }

  /** @internal Catches a forgotten `toArray()`: a query that went into a JSON response would give away its conditions. */
  toJSON(): never {
    throw new QueryError(`${this._path}: a query is not its results. Call await query.toArray() first.`);
  }

  /** Part of Kysely's `Expression`. */
  get expressionType(): (Result & AsValue<Scope>) | undefined {
    return undefined;
  }

  /** Part of Kysely's `Expression`. */
  toOperationNode(): OperationNode {
    const query = this.clone();
    const build = (): OperationNode => this.#runner.subquery(query.clone());
    const scopes = this.#table._context.scopeNames.all;
    // Tables are made on first use, so building it may add the ORM's first scope.
    const node = scopes.size === 0 && build();
    if (node && scopes.size === 0) return node;
    // An expression may be kept, and used by another tenant's call. So its SQL is made anew whenever it is read.
    return Object.defineProperty({ kind: 'RawNode', sqlFragments: ['', ''] } as OperationNode, 'parameters', {
      enumerable: true,
      get: () => [build()],
    });
  }

  /** @internal Runs this very query, cut to its first row, which spares `get()` a copy. */
  _firstRows(options = NO_OPTIONS): Promise<unknown> {
    const state = this._state;
    const { limit, offset } = rangeOf(state);
    // Under fromEnd() the first row is the last one that the limit reaches, so that limit must stay as it is.
    if (limit === undefined && !offset) state.fromEnd = false;
    if (!state.fromEnd) {
      state.limit = Math.min(limit ?? 1, 1);
      state.offset = offset;
      state.page = undefined;
      state.withTies = false;
    }
    return this.#runner.all(this, options);
  }

  /** @internal A finder or callback may return a changed clone in place of the query that it was given. */
  _adopt(returned: unknown): void {
    if (returned === this || !(returned instanceof Query)) return;
    if (returned.#table === this.#table && returned._path === this._path) this._state = returned._state;
    else
      throw new QueryError(
        `${this._path}: a finder or callback returned another query. Change the one that it is given.`,
      );
  }
}

/** @internal A formatter may have turned the list into another collection. */
export function firstOf(results: unknown): unknown {
  if (Array.isArray(results)) return results[0] ?? null;
  if (!(Symbol.iterator in Object(results))) return results;
  const [first = null] = results as Iterable<unknown>;
  return first;
}
