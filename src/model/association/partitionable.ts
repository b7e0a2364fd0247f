import { FILTER_STRATEGIES, type FilterStrategy } from '../query/filter-strategy.js';
import { checkChoice, checkFlag, checkName, checkWhole } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import type { Query } from '../query/query.js';
import type { Table } from '../../orm/table/table.js';
import type { Association, Paging } from './association.js';
import { BelongsToMany } from './belongs-to-many.js';
import { HasMany } from './has-many.js';

/** What both partitionable associations take, besides the options of their plain kind. */
export interface PartitionOptions {
  /** The most children per parent. A limit of 1 turns the single result on. */
  limit?: number | null;
  /** Gives one row or null under a singular name, in place of a list. It is applied after the limit. */
  singleResult?: boolean;
  /** The SQL that picks each parent's rows. The connection's unless set. */
  filterStrategy?: FilterStrategy;
  /** The children to skip, per parent. */
  offset?: number | null;
  /** Also keeps the children past the limit that tie with the last one on the sort. */
  withTies?: boolean;
  /** Counts the limit and the offset from the end of the sort. Rows still come in sort order. */
  fromEnd?: boolean;
  /** The property for each parent's number of matching children. */
  countProperty?: string | null;
  /** The property for each parent's `{ hasMore, endCursor }`. */
  pageInfoProperty?: string | null;
}

/** What both partitionable associations add to their plain kind. */
export interface Partitionable {
  /** The most children per parent. A limit of 1 turns the single result on, and any other turns it off. */
  setLimit(limit: number | null): this;
  /** The limit, or null if there is none. */
  getLimit(): number | null;
  /** Gives one row or null under a singular name, in place of a list. Turning it on sets the limit to 1. */
  setSingleResult(enabled: boolean): this;
  /** The same as `setSingleResult(true)`. */
  enableSingleResult(): this;
  /** Gives a list, even with a limit of 1. */
  disableSingleResult(): this;
  /** Whether its property holds one row or null. */
  isSingleResultEnabled(): boolean;
  /** Chooses the SQL that picks each parent's rows. Every strategy gives the same ones. */
  setFilterStrategy(strategy: FilterStrategy): this;
  /** The filter strategy, which is the connection's unless set. */
  getFilterStrategy(): FilterStrategy;
  /** The children to skip, per parent. */
  setOffset(offset: number | null): this;
  /** The offset, or null if there is none. */
  getOffset(): number | null;
  /** Also keeps the children past the limit that tie with the last one on the sort. */
  setWithTies(enabled?: boolean): this;
  /** Whether ties with the last child are kept. */
  getWithTies(): boolean;
  /**
   * Counts the limit and the offset from the end of the sort. Rows still come in sort order.
   *
   * @example
   * this.partitionableHasMany('LastMessages', { className: 'Messages', limit: 20, sort: 'sent' }).setFromEnd();
   */
  setFromEnd(enabled?: boolean): this;
  /** Whether the limit and the offset count from the end. */
  getFromEnd(): boolean;
  /** Sets this property of each parent to its number of matching children, before limit, offset and cursor. */
  setCountProperty(name: string | null): this;
  /** The property for the number of children, or null. */
  getCountProperty(): string | null;
  /** Sets this property of each parent to `{ hasMore, endCursor }`. */
  setPageInfoProperty(name: string | null): this;
  /** The property for the page's end, or null. */
  getPageInfoProperty(): string | null;
}

const STRATEGY_CONSTANTS = {
  /** The filter strategy `inSubqueryTable`. */
  FILTER_IN_SUBQUERY_TABLE: 'inSubqueryTable',
  /** The filter strategy `inSubqueryCTE`. */
  FILTER_IN_SUBQUERY_CTE: 'inSubqueryCTE',
  /** The filter strategy `inSubqueryJoin`. */
  FILTER_IN_SUBQUERY_JOIN: 'inSubqueryJoin',
  /** The filter strategy `innerJoinCTE`. */
  FILTER_INNER_JOIN_CTE: 'innerJoinCTE',
  /** The filter strategy `innerJoinSubquery`. */
  FILTER_INNER_JOIN_SUBQUERY: 'innerJoinSubquery',
  /** The filter strategy `seek`. */
  FILTER_SEEK: 'seek',
  /** The filter strategy `auto`. */
  FILTER_AUTO: 'auto',
} as const;

type PartitionableClass<Kind> = (new (source: Table, name: string) => Kind & Partitionable) & typeof STRATEGY_CONSTANTS;

const OPTIONS = [
  'limit',
  'singleResult',
  'filterStrategy',
  'offset',
  'withTies',
  'fromEnd',
  'countProperty',
  'pageInfoProperty',
];

function partitionable<Kind extends Association>(
  Base: new (source: Table, name: string) => Kind,
): PartitionableClass<Kind> {
  // TypeScript cannot extend a generic class. Nothing here is special to HasMany, so its type serves for both kinds.
  class Limited extends (Base as unknown as typeof HasMany) implements Partitionable {
    #limit: number | null = null;
    #offset: number | null = null;
    #isSingle = false;
    #withTies = false;
    #fromEnd = false;
    #filterStrategy: FilterStrategy | undefined;
    #countProperty: string | undefined;
    #pageInfoProperty: string | undefined;

    setLimit(limit: number | null): this {
      this.#limit = limit === null ? null : checkWhole(ConfigurationError, this._path, 'limit', limit, 1);
      this.#isSingle = limit === 1;
      return this;
    }

    getLimit(): number | null {
      return this.#limit;
    }

    setSingleResult(enabled: boolean): this {
      if (checkFlag(ConfigurationError, this._path, 'singleResult', enabled)) return this.setLimit(1);
      this.#isSingle = false;
      return this;
    }

    enableSingleResult(): this {
      return this.setSingleResult(true);
    }

    disableSingleResult(): this {
      return this.setSingleResult(false);
    }

    isSingleResultEnabled(): boolean {
      return this.#isSingle;
    }

    setFilterStrategy(strategy: FilterStrategy): this {
      this.#filterStrategy = checkChoice(
        ConfigurationError,
        this._path,
        'filter strategy',
        strategy,
        FILTER_STRATEGIES,
      );
      return this;
    }

    getFilterStrategy(): FilterStrategy {
      return this.#filterStrategy ?? this.getSource()._context.filterStrategy;
    }

    setOffset(offset: number | null): this {
      this.#offset = offset === null ? null : checkWhole(ConfigurationError, this._path, 'offset', offset, 0);
      return this;
    }

    getOffset(): number | null {
      return this.#offset;
    }

    setWithTies(enabled = true): this {
      this.#withTies = checkFlag(ConfigurationError, this._path, 'withTies', enabled);
      return this;
    }

    getWithTies(): boolean {
      return this.#withTies;
    }

    setFromEnd(enabled = true): this {
      this.#fromEnd = checkFlag(ConfigurationError, this._path, 'fromEnd', enabled);
      return this;
    }

    getFromEnd(): boolean {
      return this.#fromEnd;
    }

    setCountProperty(name: string | null): this {
      this.#countProperty =
        name === null ? undefined : checkName(ConfigurationError, this._path, 'countProperty', name);
      return this;
    }

    getCountProperty(): string | null {
      return this.#countProperty ?? null;
    }

    setPageInfoProperty(name: string | null): this {
      this.#pageInfoProperty =
        name === null ? undefined : checkName(ConfigurationError, this._path, 'pageInfoProperty', name);
      return this;
    }

    getPageInfoProperty(): string | null {
      return this.#pageInfoProperty ?? null;
    }

    override get _isPartitionable(): boolean {
      return true;
    }

    override get _isSingle(): boolean {
      return this.#isSingle;
    }

    override get _paging(): Paging {
      return {
        filterStrategy: this.getFilterStrategy(),
        countProperty: this.#countProperty,
        pageInfoProperty: this.#pageInfoProperty,
      };
    }

    override _properties(): string[] {
      return [this.getProperty(), this.#countProperty, this.#pageInfoProperty].filter((name) => name !== undefined);
    }

    protected override _optionNames(): string[] {
      return [...super._optionNames(), ...OPTIONS];
    }

    protected override _limit(query: Query): void {
      query.limit(this.#limit).offset(this.#offset).withTies(this.#withTies).getOptions().partitionableQueryType =
        'fetcher';
      query._state.fromEnd = this.#fromEnd;
    }
  }
  return Object.assign(Limited, STRATEGY_CONSTANTS) as unknown as PartitionableClass<Kind>;
}

/**
 * A hasMany with a limit per parent.
 *
 * @example
 * this.partitionableHasMany('TopComments').setClassName('Comments').setLimit(3).setSort({ votes: 'DESC' });
 */
export class PartitionableHasMany extends partitionable(HasMany) {}

/** A belongsToMany with a limit per parent. Its sort and conditions may use the junction's columns. */
export class PartitionableBelongsToMany extends partitionable(BelongsToMany) {}
