import type { Link } from '../../model/association/link.js';
import type { Partition } from '../top-n/partition.js';
import type { Prepared } from '../prepare/prepared.js';
import { ALL_ROWS, isPartial, type RowRange, type Select } from '../../sql/select.js';
import { QueryError } from '../../sql/errors.js';
import { isListed } from './row-mixing.js';
import type { Statement } from './statement.js';

// What a child's statement means for the limit per parent.

/** Refuses a range or a cursor that has no order to go by. */
export function checkSorted({ order, find }: Statement, range: RowRange, hasCursor: boolean): void {
  if (order.length > 0 || !(isPartial(range) || hasCursor)) return;
  const what = range.limit !== undefined ? 'a limit' : range.offset ? 'an offset' : 'a cursor';
  throw new QueryError(
    `${find.path}: ${what} needs a sort order. Call setSort() on the association, or orderBy() in the contain callback.`,
  );
}

export function checkUnlocked({ state, path }: Prepared): void {
  if (state.lock)
    throw new QueryError(
      `${path}: forUpdate() locks the rows of a root query. Call it there, or on this association's find().`,
    );
}

/** The statement, and the range of it that each parent is to get. Under `partitionBy()` each group gets that. */
export function partitionOf(statement: Statement, select: Select, range: RowRange, isExact: boolean): Partition {
  return {
    path: statement.find.path,
    select,
    range: select.perGroup ? ALL_ROWS : range,
    foreignKey: statement.foreignKey,
    isExact,
    pinned: statement.from.pinned,
    needsNoJoins: !statement.find.junction && statement.needsNoJoins,
    needsSeek: needsSeek(statement, isExact),
  };
}

function needsSeek({ isOneGroup, mixing, foreignKey }: Statement, isExact: boolean): string | undefined {
  if (isOneGroup) return 'aggregates without groupBy()';
  const staysInParent = (list: string): boolean => isExact && foreignKey.every((term) => isListed(list, term));
  return mixing.windows.every(staysInParent)
    ? undefined
    : 'has a window function that is not partitioned by the foreign key';
}

/**
 * A many-to-many is faster if its links are limited first, and only their targets are left-joined. A link to a missing
 * row then takes up a place, so this selects the target's key, in which a NULL shows that. Nothing would show such a
 * link among those that an offset skips, so a range with an offset is not read in this way.
 */
export function addTargetKey(statement: Statement, { junction }: Link, range: RowRange): number | undefined {
  if (
    !junction ||
    !statement.isSortedByFirst ||
    !statement.isRowWise ||
    statement.groups.length > 0 ||
    !range.limit ||
    range.offset
  )
    return undefined;
  return statement.shapes.at(statement.root.columns(junction.targetKey)[0]);
}

export function junctionFirst(partition: Partition, { from, needsNoJoins }: Statement): Partition {
  return { ...partition, select: { ...partition.select, joins: from.leftJoins! }, needsNoJoins };
}
