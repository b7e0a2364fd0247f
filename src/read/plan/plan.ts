import type { Association } from '../../model/association/association.js';
import type { Link } from '../../model/association/link.js';
import { hydratorFor } from '../../model/entity/hydrator.js';
import type { Hydrate } from '../../model/entity/shape.js';
import { indexSupport } from '../../engines/indexes.js';
import type { Partition } from '../top-n/partition.js';
import type { GroupWalk } from '../top-n/seek-groups.js';
import { checkStrategy } from '../top-n/statements.js';
import { childRange, type Given, hasCursors, type Loaded } from '../prepare/prepared.js';
import type { FilterStrategy } from '../../model/query/filter-strategy.js';
import { ALL_ROWS, endOf, isPartial, type RowRange, type Select } from '../../sql/select.js';
import type { Term } from '../../model/query/source.js';
import { areExactKeys } from '../../schema/column.js';
import { QueryError } from '../../sql/errors.js';
import { addTargetKey, checkSorted, checkUnlocked, junctionFirst, partitionOf } from './partitioning.js';
import { addPositions, type Positions } from './positions.js';
import type { RowShape } from './row-shape.js';
import type { Statement } from './statement.js';
import { type Lookup, StatementBuilder } from './subqueries.js';

/** One statement of a find, how its rows become objects, and what is then loaded into them. */
export interface Plan {
  path: string;
  select: Select;
  range: RowRange;
  /** The positions of computed values, whose type only the driver's metadata can tell. */
  untyped: number[];
  /** The positions of the columns that it has as a subquery. */
  askedAt: ReadonlySet<number>;
  /** Set where the rows are given cursors, or go on from some. */
  positions?: Positions;
  /** Set where the groups of `partitionBy()` are read first, by statements of their own. */
  walk?: GroupWalk;
  /** Under `forUpdate()`, the same select with no lock. */
  unlocked?: Select;
  /** Whether the loader strategy `subquery` may run it again to find the same parents. */
  isRepeatable: boolean;
  /** Whether MariaDB can be trusted to run it as a prepared statement: no views, windows, groups or user's SQL. */
  canPrepare: boolean;
  /** Whether its conditions leave one row at most. */
  isOneRow: boolean;
  /** Whether it is given cursors, or an association at any depth below it is. */
  isContinued: boolean;
  hydrate: Hydrate;
  loads: Attachment[];
  lookups: Lookup[];
  joinedFormatters: RowShape['formatters'];
  formatters: Given['formatters'];
}

/** Where the keys of an association's owners are in the rows. */
export interface Attachment {
  key: Term[];
  keyAt: number[];
  load: Load;
}

/** An association that is loaded by statements of its own. */
export interface Load {
  association: Association;
  plan: Plan;
  partition: Partition;
  /** A many-to-many's faster partition, which picks links first. A NULL at `targetAt` shows a link to a missing row. */
  junctionFirst?: { partition: Partition; targetAt: number };
  link: Link;
  /** The properties that it sets on a parent: for the children, then for their count and page info if it has them. */
  properties: string[];
  isSingle: boolean;
  bySubquery: boolean;
  filterStrategy: FilterStrategy;
  /** The positions of the foreign key, if that tells whose child a row is. */
  foreignKeyAt?: number[];
  isCounted: boolean;
  /** Whether each parent is told if it has more rows, and its cursor. */
  isPaged: boolean;
}

/** @param asPage For `loadFor()`, which wants a page for each parent, whatever properties the association has. */
export function planLoad(loaded: Loaded, asPage = false): Load {
  const { association, link, child, strategy } = loaded;
  const { countProperty, pageInfoProperty, filterStrategy } = association._paging;
  const isCounted = countProperty !== undefined && !asPage;
  const isPaged = pageInfoProperty !== undefined || asPage;
  const maySeek = filterStrategy === 'seek' || filterStrategy === 'auto';
  checkUnlocked(child);

  const builder = new StatementBuilder();
  const wanted = childRange(loaded);
  // A via can limit each step of its path, unless a count, a cursor or ties need rows beyond the first.
  const isTop = child.via && maySeek && !isCounted && !hasCursors(child) && !wanted.withTies;
  const statement = builder.build(child, link, isTop ? endOf(withNextRow(wanted, isPaged)) : undefined);
  const range = childRange(loaded, statement.order.length > 0);
  checkSorted(statement, range, !asPage && (isPaged || hasCursors(child)));

  const hasExactKeys = link.childKey.every((column, i) => areExactKeys(column, link.sourceKey[i]));
  const isExact = hasExactKeys && !statement.isOneGroup;
  const foreignKeyAt = isExact ? statement.foreignKey.map((term) => statement.shapes.at(term)) : undefined;
  const positions = isPaged || hasCursors(child) ? addPositions(statement, 'a cursor', association) : undefined;
  if (statement.order.length > 0 && !positions) statement.breakTies();
  const targetAt = filterStrategy === 'auto' ? addTargetKey(statement, link, range) : undefined;
  const plan = planOf(statement, builder, range, positions);
  const partition = partitionOf(statement, plan.select, withNextRow(range, isPaged), isExact);
  partition.scansPath = child.via && builder.lookups.some(({ use }) => !indexSupport(use).byKey);
  checkStrategy(partition, filterStrategy);
  return {
    association,
    plan,
    partition,
    junctionFirst: targetAt === undefined ? undefined : { partition: junctionFirst(partition, statement), targetAt },
    link,
    properties: association._properties(),
    isSingle: association._isSingle,
    bySubquery: strategy === 'subquery' && isExact,
    filterStrategy,
    foreignKeyAt,
    isCounted,
    isPaged,
  };
}

/** One row more tells whether there is another page. */
export function withNextRow(range: RowRange, isPaged: boolean): RowRange {
  const { limit, withTies } = range;
  return isPaged && limit !== undefined && !withTies
    ? { ...range, limit: Math.min(limit + 1, Number.MAX_SAFE_INTEGER) }
    : range;
}

export function planOf(
  statement: Statement,
  { lookups }: StatementBuilder,
  range: RowRange,
  positions: Positions | undefined,
): Plan {
  const { shapes, shape, from, find } = statement;
  const { path } = find;
  let hydrate: Hydrate | undefined;
  const loads = shapes.loads.map(({ loaded, key }) => ({
    key,
    keyAt: key.map((term) => shapes.at(term)),
    load: planLoad(loaded),
  }));
  const select = statement.select(range);
  if (select.columns.length === 0) throw new QueryError(`${path}: nothing is selected. Name at least one field.`);
  return {
    path,
    select,
    range: select.perGroup ? ALL_ROWS : range,
    untyped: select.columns.flatMap((term, at) => (term.column || term.isPosition ? [] : at)),
    askedAt: shapes.askedAt,
    positions,
    isRepeatable: !isPartial(range) && !positions && statement.isRepeatable,
    canPrepare: !range.withTies && statement.canPrepare,
    isOneRow: from.first.isUniqueOn(from.pinned),
    isContinued: hasCursors(find) || loads.some(({ load }) => load.plan.isContinued),
    hydrate: (rows, loaded) => (hydrate ??= hydratorFor(shape))(rows, loaded),
    loads,
    lookups,
    joinedFormatters: shapes.formatters,
    formatters: find.given?.formatters,
  };
}
