import type { NumberedKey } from '../../engines/keys.js';
import { matchKeyList, ORDINAL } from '../../engines/seek.js';
import { boundPosition, isBefore, rangesAfter } from '../../sql/keyset.js';
import { dropsRows, flatten } from '../../sql/nesting.js';
import { compared, fetching, helperTerm, narrowed, type Select, sqlOf } from '../../sql/select.js';
import type { Term } from '../../model/query/source.js';
import { and, join, or, sql, type Sql, text } from '../../sql/fragment.js';
import { indexSupport } from '../../engines/indexes.js';
import type { ParentFilter, Parents, Partition } from './partition.js';

/** Picks these parents by their keys, or by their subquery if they have one. */
export function filterFor(partition: Partition, { keys, positions, subquery }: Parents): ParentFilter {
  const { select, foreignKey, isExact } = partition;
  const { dialect } = select;
  const continued =
    positions.size === 0
      ? []
      : keys
          .filter(({ ordinal }) => positions.has(ordinal))
          .map((key) => ({ key, position: positions.get(key.ordinal)! }));
  if (subquery)
    return {
      sql: dialect.syntax.inSubquery(sqlOf(foreignKey), subquery.sql, subquery.names),
      isList: false,
      continued,
    };
  const columns = foreignKey.map(({ column }) => column!);
  if (!isExact || foreignKey.length > 1) return { sql: dialect.keys.keyList(keys, columns), isList: true, continued };

  // A view has no indexes of its own, but those of its tables may serve.
  const isScanned = !indexSupport(partition).byKey && !foreignKey[0].source!.schema!.isView;
  const values = keys.map((key) => key.values[0]);
  const condition = dialect.values[isScanned ? 'inListUnindexed' : 'inList'](foreignKey[0].sql, values, columns[0]);
  return { sql: condition, isList: false, continued };
}

export function boundKey({ select, foreignKey }: Partition, { values }: NumberedKey): Sql[] {
  return foreignKey.map(({ column }, i) => select.dialect.keys.bindKey(values[i], column!));
}

/** Keeps groups, windows and `distinct` within each parent. */
export function perParent(select: Select, parent: readonly Term[]): Select {
  return { ...select, parent, groupBy: select.groupBy.length > 0 ? [...new Set([...parent, ...select.groupBy])] : [] };
}

/** The child query for all the parents at once. */
export function childrenOf(partition: Partition, parents: ParentFilter): Select {
  const { select, foreignKey, isExact } = partition;
  const all = perParent(select, isExact ? foreignKey : [ORDINAL]);
  if (!parents.isList) return narrowed(all, parents.sql);
  return { ...all, joins: [sql`inner join ${parents.sql} on ${and(matchKeyList(partition))}`, ...select.joins] };
}

/** Drops the rows up to each parent's cursor, from a flat select of `childrenOf`. */
export function afterCursors(partition: Partition, { continued }: ParentFilter, select: Select): Select {
  const cases = continued.map(({ key, position }): Case => {
    const values = partition.isExact ? boundKey(partition, key) : [text(key.ordinal)];
    return [values, or(rangesAfter(select, boundPosition(select, position)))];
  });
  return narrowedByParent(select, select.parent, cases);
}

/** The partition without the rows from each parent's position on. */
export function beforeCursors(partition: Partition, { keys, positions }: Parents): Partition {
  const { select, foreignKey } = partition;
  const cases = keys
    .filter(({ ordinal }) => positions.has(ordinal))
    .map((key): Case => [boundKey(partition, key), isBefore(select, positions.get(key.ordinal)!)]);
  return { ...partition, select: narrowedByParent(select, foreignKey, cases) };
}

/** A condition for the children of one parent. */
type Case = [key: readonly Sql[], condition: Sql];

function narrowedByParent(select: Select, parent: readonly Term[], cases: readonly Case[]): Select {
  const whens = cases.map(([key, condition]) => {
    const isParent = and(parent.map((term, i) => compared(select.dialect, term, '=', key[i])));
    return sql`when ${isParent} then case when ${condition} then 1 else 0 end`;
  });
  return cases.length === 0 ? select : narrowed(select, sql`case ${join(whens, ' ')} else 1 end = 1`);
}

/** The statement that fetches a select of `childrenOf`. */
export function fetchChildren({ isExact }: Partition, select: Select, order = byParent(select)): Sql {
  return fetching({ ...select, order, columns: isExact ? select.columns : [...select.columns, ...select.parent] });
}

/** The parent comes first, or the engine may walk a whole index on the sort column to save itself the sorting. */
function byParent({ parent, order }: Select): Select['order'] {
  return order.length > 0 ? [...parent.map((term) => ({ term, descending: false })), ...order] : [];
}

/** For an association with no limit and no offset. */
export function allChildren(partition: Partition, parents: ParentFilter): Sql {
  const select = childrenOf(partition, parents);
  const flat = dropsRows(select) || parents.continued.length > 0 ? flatten(select) : select;
  return fetchChildren(partition, afterCursors(partition, parents, flat));
}

/** Rows of a count, followed by the foreign key or the ordinal. */
export function countChildren(partition: Partition, parents: ParentFilter): Sql {
  const children = { ...childrenOf(partition, parents), perGroup: undefined };
  const needsRows = children.groupBy.length > 0 || children.distinct;
  const select = needsRows ? flatten(children) : { ...children, having: [] };
  return fetching({
    ...select,
    columns: [helperTerm(text('count(*)')), ...select.parent],
    groupBy: select.parent,
    order: [],
  });
}
