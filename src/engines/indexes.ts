import { movesNulls, reversed, type Select } from '../sql/select.js';
import type { OrderTerm } from '../model/query/sort.js';
import type { Index } from '../schema/column.js';
import { memoized } from '../sql/cache.js';
import type { Partition } from '../read/top-n/partition.js';

/** As much of a partition as an index has to serve. */
export interface IndexUse extends Pick<Partition, 'path' | 'range' | 'foreignKey' | 'pinned'> {
  select: Pick<Select, 'dialect' | 'order' | 'isAggregated' | 'isReversed'>;
}

/** What the indexes of the child's table, or of the junction, can do for a partition. */
export interface IndexSupport {
  /** One that finds a parent's children. */
  byKey?: Index;
  /** One that also has them in the order of the sort. */
  bySort?: Index;
  /** The foreign key in the order in which that index is read. */
  keyOrder?: OrderTerm[];
  /** The engine's estimate, where it keeps one. */
  childrenPerParent?: number;
}

/** The sort, as far as an index could hold it. It stops at an expression or at another table's column. */
function indexableOrder({ select: { dialect, order }, foreignKey, pinned }: IndexUse): {
  items: OrderTerm[];
  isWhole: boolean;
} {
  const varying = order.filter(({ term }) => !foreignKey.includes(term) && !pinned.includes(term));
  const end = varying.findIndex(
    (item) =>
      item.term.source !== foreignKey[0].source ||
      (movesNulls(dialect, item) && !dialect.planner.indexesTakeNullsClause),
  );
  return { items: end < 0 ? varying : varying.slice(0, end), isWhole: end < 0 };
}

export const indexSupport = memoized((partition: IndexUse): IndexSupport => {
  const { select, foreignKey, pinned } = partition;
  const { dialect } = select;
  const source = foreignKey[0].source!;
  const { items, isWhole } = indexableOrder(partition);
  // The other engines sort just the rows that tie, where MySQL sorts all of them unless the index has the whole order.
  const needed = dialect.planner.sortsPartially ? items.filter(({ isTieBreak }) => !isTieBreak) : items;
  const support: IndexSupport = {};
  for (const index of source.schema!.indexes()) {
    const suffix = dialect.planner.indexesEndInPrimaryKey ? source.schema!.getPrimaryKey() : [];
    const terms = [...new Set([...index.columns, ...suffix])].map((name) => source.column(name)!);
    const fixed = terms.findIndex((term) => !foreignKey.includes(term) && !pinned.includes(term));
    const prefix = fixed < 0 ? terms : terms.slice(0, fixed);
    if (!foreignKey.every((term) => prefix.includes(term))) continue;
    support.byKey ??= index;
    support.childrenPerParent ??= index.rowsPerKey[Math.min(prefix.length, index.columns.length) - 1] ?? undefined;
    const isReversed = (i: number): boolean => needed[i].descending !== (index.descending[prefix.length + i] ?? false);
    const holdsOrder = needed.every(
      ({ term }, i) => terms[prefix.length + i] === term && isReversed(i) === isReversed(0),
    );
    if (support.bySort || !holdsOrder || !(isWhole || (needed.length > 0 && dialect.planner.sortsPartially))) continue;
    support.bySort = index;
    const isBackward = needed.length > 0 && isReversed(0);
    support.keyOrder = prefix
      .map((term, i) => ({ term, descending: isBackward !== (index.descending[i] ?? false) }))
      .filter(({ term }) => foreignKey.includes(term));
  }
  return support;
});

/** The CREATE INDEX that would serve the partition, if there is no such index yet. */
export function missingIndex(partition: IndexUse): string | undefined {
  const { select, foreignKey, range } = partition;
  const { dialect } = select;
  const schema = foreignKey[0].source!.schema!;
  const { byKey, bySort } = indexSupport(partition);
  const { items, isWhole } = indexableOrder(partition);
  const canServe = range.limit !== undefined && !select.isAggregated && (isWhole || dialect.planner.sortsPartially);
  const sort = !canServe ? [] : select.isReversed ? reversed(items) : items;
  // The indexes of a view's tables, or of another server's, cannot be seen.
  if (schema.isView || schema.reflected.isRemote || bySort || (byKey && sort.length === 0)) return undefined;
  const list = [
    ...foreignKey.map((term) => term.column!.quoted),
    ...sort.map((item) => {
      const nulls = movesNulls(dialect, item) ? ` NULLS ${item.nulls!.toUpperCase()}` : '';
      return `${item.term.column!.quoted}${item.descending ? ' DESC' : ''}${nulls}`;
    }),
  ];
  const words = [
    schema.bareName,
    ...[...foreignKey, ...sort.map(({ term }) => term)].map(({ column }) => column!.nativeName),
  ];
  return `CREATE INDEX ${dialect.quote(`${words.join('_').slice(0, 56)}_idx`)} ON ${schema.quoted} (${list.join(', ')})`;
}
