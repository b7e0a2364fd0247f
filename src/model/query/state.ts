import type { Range, RowLock } from '../../engines/syntax.js';
import type { ColumnType } from '../../schema/column.js';
import type { Association } from '../association/association.js';
import type { ContainOptions, FindOptions } from './inputs.js';
import type { Query } from './query.js';

export type Formatter = (results: never) => unknown;

export interface ContainEntry {
  path: readonly string[];
  options: ContainOptions;
}

/** `matching` also selects the joined columns, and `absent` is notMatching. */
export interface MatchEntry extends ContainEntry {
  kind: 'matching' | 'inner' | 'left' | 'absent';
  /** Whether only the rows within each association's limit can match. */
  withinLimit?: boolean;
  /** Set where we join one by ourselves, which the path could not name. */
  association?: Association;
}

export const AGGREGATE_FUNCTIONS = ['count', 'sum', 'avg', 'min', 'max'] as const;

/** A field of `selectAggregates()`. `column` is `*` only for a count. */
export interface AggregateField {
  name: string;
  fn: (typeof AGGREGATE_FUNCTIONS)[number];
  column: string;
}

export interface AggregateEntry extends ContainEntry {
  fields: readonly AggregateField[];
}

export interface JoinEntry {
  type: 'inner' | 'left';
  target: unknown;
  conditions: unknown;
}

export interface CteEntry {
  name: string;
  body: unknown;
  isRecursive: boolean;
}

/**
 * What a query has been told, as it was given: names are checked once all its joins are known.
 * The lists are replaced and never changed, so a shallow copy is a clone.
 */
export interface QueryState {
  fields: readonly unknown[];
  /** From `selectAlso`, which keeps the table's own columns. */
  extraFields: readonly unknown[];
  autoFields: boolean;
  selectTypes: Readonly<Record<string, ColumnType>>;
  replacements: readonly (readonly [name: string, expression: unknown])[];
  /** Empty for all selected fields. */
  distinct: readonly unknown[] | undefined;
  conditions: readonly unknown[];
  /** The conditions of the table's scopes, which are set when the query is prepared. */
  scopes: readonly unknown[];
  /** From `withoutScope()`. */
  liftedScopes: readonly string[];
  sort: readonly unknown[];
  /** The sort of the association and its finder, which follows what is given on the fly. */
  baseSort: readonly unknown[];
  groupBy: readonly unknown[];
  having: readonly unknown[];
  limit: number | undefined;
  offset: number | undefined;
  page: number | undefined;
  withTies: boolean;
  fromEnd: boolean;
  partitionBy: readonly unknown[];
  /** From `after()`. */
  cursors: readonly string[] | undefined;
  /** From `before()`. */
  beforeCursors: readonly string[] | undefined;
  aggregates: readonly AggregateEntry[];
  lock: RowLock | undefined;
  /** Makes a root query's order total where it can, so that numbered pages never overlap. */
  breaksTies: boolean;
  ctes: readonly CteEntry[];
  joins: readonly JoinEntry[];
  contain: readonly ContainEntry[];
  matching: readonly MatchEntry[];
  formatters: readonly Formatter[];
  options: FindOptions;
  hydrate: boolean;
  useWriteRole: boolean;
  skipsListeners: boolean;
  /** Has the last word on the query, after the listeners. */
  finish: ((query: Query) => void) | undefined;
}

/** What every list is until something is added to it. */
export const NONE: readonly never[] = [];
export const NO_TYPES = Object.freeze({});
const DEFAULT_PAGE_SIZE = 25;

export function emptyState(): QueryState {
  return {
    fields: NONE,
    extraFields: NONE,
    autoFields: false,
    selectTypes: NO_TYPES,
    replacements: NONE,
    distinct: undefined,
    conditions: NONE,
    scopes: NONE,
    liftedScopes: NONE,
    sort: NONE,
    baseSort: NONE,
    groupBy: NONE,
    having: NONE,
    limit: undefined,
    offset: undefined,
    page: undefined,
    withTies: false,
    fromEnd: false,
    partitionBy: NONE,
    cursors: undefined,
    beforeCursors: undefined,
    aggregates: NONE,
    lock: undefined,
    breaksTies: false,
    ctes: NONE,
    joins: NONE,
    contain: NONE,
    matching: NONE,
    formatters: NONE,
    options: {},
    hydrate: true,
    useWriteRole: false,
    skipsListeners: false,
    finish: undefined,
  };
}

export function rangeOf({ limit, offset, page }: QueryState): Range {
  if (page === undefined) return { limit, offset };
  const size = limit ?? DEFAULT_PAGE_SIZE;
  return { limit: size, offset: Math.min((page - 1) * size, Number.MAX_SAFE_INTEGER) };
}
