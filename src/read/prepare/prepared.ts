import type { Association } from '../../model/association/association.js';
import type { Link } from '../../model/association/link.js';
import type { LoaderStrategy } from '../../model/query/inputs.js';
import type { Query } from '../../model/query/query.js';
import { isPartial, type RowRange } from '../../sql/select.js';
import { type AggregateField, type Formatter, NONE, type QueryState, rangeOf } from '../../model/query/state.js';
import type { Table } from '../../orm/table/table.js';
import type { Parameter, ParameterList } from '../../sql/parameters.js';
import { QueryError } from '../../sql/errors.js';

/** A query on which every finder, callback and listener has run, as on all the queries below it. */
export interface Prepared {
  path: string;
  table: Table;
  state: QueryState;
  junction?: Prepared;
  /** The steps by which the rows of a `via` are reached. */
  via?: readonly Loaded[];
  joined: readonly Joined[];
  loaded: readonly Loaded[];
  aggregated: readonly Aggregated[];
  /** Set in a query's shape, whose `state` holds no values. */
  given?: Given;
}

/** What a call gives besides the values of conditions and expressions. Each is missing if it gives none. */
export interface Given {
  parameters: ParameterList;
  formatters?: Parameter<readonly Formatter[]>;
  after?: Parameter<readonly string[]>;
  before?: Parameter<readonly string[]>;
}

interface Child {
  association: Association;
  link: Link;
  child: Prepared;
}

/** An association's rows as `contain()` loads them, with their limit. */
export interface Loaded extends Child {
  strategy: LoaderStrategy;
}

export interface Joined extends Child {
  /** `filter` selects nothing unless asked to, and `named` nothing at all. The last two are subqueries. */
  role: 'contain' | 'matching' | 'filter' | 'named' | 'absent' | 'aggregate';
  type: 'inner' | 'left';
  /** Joins only these of the association's rows. */
  within?: Loaded;
  /** Whether `withinLimit` was asked for, even if there is no limit. */
  withinLimit?: boolean;
}

/** From `selectAggregates()`. */
export interface Aggregated {
  steps: readonly Loaded[];
  fields: readonly AggregateField[];
}

/** A query with nothing below it. */
export function alone(query: Query): Prepared {
  const { _state: state, _path: path } = query;
  const table = query.getRepository();
  return { path, table, state, junction: undefined, via: undefined, joined: NONE, loaded: NONE, aggregated: NONE };
}

export function isSorted({ sort, baseSort }: QueryState): boolean {
  return sort.length + baseSort.length > 0;
}

/** Which of a parent's children are loaded. */
export function childRange(
  { association, child: { state, path }, strategy }: Loaded,
  hasSort = isSorted(state),
): RowRange {
  const { limit, offset } = rangeOf(state);
  // A list has the strategy `join` only where all its rows are wanted, even if it is a single result.
  const isWhole = strategy === 'join' && !association._isToOne;
  if (!association._isSingle || limit === 0 || isWhole)
    return { limit, offset, withTies: state.withTies && Boolean(limit) };
  if (state.withTies || state.partitionBy.length > 0) {
    throw new QueryError(
      `${path}: ${state.withTies ? 'withTies' : 'partitionBy()'} can give several rows, but the result is a single one. Call disableSingleResult() on the association.`,
    );
  }
  return { limit: !association._isToOne || association._picksOne(hasSort) ? 1 : undefined, offset, withTies: false };
}

/** Whether a plain join to the association would give other rows than these. */
export function needsSubquery(loaded: Loaded): boolean {
  const { via, state } = loaded.child;
  return (
    via !== undefined ||
    isPartial(childRange(loaded)) ||
    state.distinct !== undefined ||
    state.groupBy.length + state.having.length > 0 ||
    hasCursors(loaded.child)
  );
}

export function hasCursors({ state, given }: Prepared): boolean {
  return Boolean(given?.after ?? given?.before ?? (state.cursors?.length || state.beforeCursors?.length));
}
