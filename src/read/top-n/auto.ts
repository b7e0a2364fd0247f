import type { FilterStrategy } from '../../model/query/filter-strategy.js';
import { dropsRows } from '../../sql/nesting.js';
import { indexSupport } from '../../engines/indexes.js';
import type { ParentFacts, Partition } from './partition.js';
import { listFormFor } from './seek.js';

export interface Choice {
  strategy: Exclude<FilterStrategy, 'auto'>;
  reason: string;
}

/** Up to this many branches, a UNION ALL is cheap even if it turns out that ranking would have done. */
const FEW_PARENTS = 200;

/** A UNION ALL branch costs about as much as ranking this many children. */
const CHILDREN_PER_BRANCH = 30;

/** The fastest strategy for this engine, these indexes and this query. */
export function chooseStrategy(partition: Partition, parents: ParentFacts): Choice {
  const { select, range, needsSeek } = partition;
  const { dialect } = select;
  const seek = (reason: string): Choice => ({ strategy: 'seek', reason });
  // The IN strategies are planned badly on deep groups by MariaDB, and can crash its version 11 (MDEV-31793).
  const rank = (reason: string): Choice => ({ strategy: 'innerJoinSubquery', reason });

  if (needsSeek) return seek(`the query ${needsSeek}`);
  if (parents.count === 1) return seek('one parent needs only a plain LIMIT');
  if (partition.foreignKey[0].source!.schema!.reflected.isRemote)
    return seek('the children are on other servers, which would send them all to be ranked');
  const { byKey, bySort, childrenPerParent } = indexSupport(partition);
  if (!byKey || partition.scansPath)
    return rank('with no index on the foreign key, a seek would scan the table once per parent');
  if (range.limit === undefined) return rank('with no limit, every child is read anyway');
  if (select.ctes.length > 0) return rank('a seek could evaluate the common table expression once per parent');

  const isSorted = bySort !== undefined && !select.isAggregated && !dropsRows(select) && !range.withTies;
  const found = isSorted
    ? `the index ${bySort.name} has each parent's children in order`
    : `the index ${byKey.name} finds each parent's children`;
  const isListed = listFormFor(partition, parents) !== undefined;
  const breakEven = isListed ? dialect.planner.seekBreakEven * range.limit : CHILDREN_PER_BRANCH;
  if (breakEven === 0 || (isSorted && parents.hasCursors)) return seek(found);
  if (childrenPerParent === undefined) {
    const isCheap = isSorted && (isListed || parents.count <= FEW_PARENTS);
    return isCheap ? seek(found) : rank('one pass over the children costs less than a UNION ALL branch per parent');
  }
  const estimate = `about ${Math.round(childrenPerParent)} children per parent`;
  return childrenPerParent >= breakEven
    ? seek(`${found}, and there are ${estimate}`)
    : rank(`ranking ${estimate} costs less than a seek for each`);
}
