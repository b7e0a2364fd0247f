import type { Partition } from '../../read/top-n/partition.js';
import { or, type Sql, sql, text, tuple } from '../../sql/fragment.js';
import { type Position, rangesAfter } from '../../sql/keyset.js';
import { endOf, fetching, narrowed, render, type RowRange, type Select, sqlOf } from '../../sql/select.js';
import { keysOnly, type ListForm, matchKeyList, ORDINAL, Seek, withOrdinal } from '../seek.js';

/** SQLite has no lateral join. */
export class SqliteSeek extends Seek {
  override listForm(partition: Partition): ListForm | undefined {
    const { select, range } = partition;
    if (range.withTies || !(select.key ?? select.target)) return undefined;
    return { statement: (list, position) => inSubquery(partition, list, position) };
  }
}

/**
 * `key IN (correlated ... LIMIT n)`
 *
 * The subquery's aliases hide the same ones outside, which leaves the key list as its only link to them.
 */
function inSubquery(partition: Partition, list: Sql, position?: Position): Sql {
  const { select, range } = partition;
  const { target } = select;
  const key = sqlOf(select.key ?? target!.key);
  const matches = matchKeyList(partition);
  const own = narrowed(keysOnly(partition), ...matches);
  const wanted = position ? keysAfter(own, key, range, position) : render(own, key, range);
  const parent = partition.isExact ? partition.foreignKey[0] : ORDINAL;
  return fetching({
    ...select,
    from: sql`${list} cross join ${select.from}`,
    joins: select.key ? select.joins : [sql`cross join ${target!.table}`],
    // IN would make a table of each parent's keys.
    where: [...(select.key ? [] : matches), sql`${tuple(key)} ${text(range.limit === 1 ? '=' : 'in')} (${wanted})`],
    columns: withOrdinal(partition, select.columns),
    // Rows arrive parent by parent, and sort faster if they can stay so.
    order: range.limit === 1 ? [] : [{ term: parent, descending: false }, ...select.order],
  });
}

/** SQLite reads the branches of a UNION ALL in turn and stops at the limit, so ranges in order need no sort. */
function keysAfter(select: Select, key: Sql[], range: RowRange, position: Position): Sql {
  const { dialect } = select;
  const ranges = rangesAfter(select, position);
  const end = endOf(range);
  if (ranges.length < 2 || end === undefined) return render(narrowed(select, or(ranges)), key, range);
  const branches = ranges.map((one) => dialect.syntax.branch(render(narrowed(select, one), key, { limit: end })));
  return dialect.syntax.paginate(sql`* from (${dialect.syntax.unionAll(branches)})`, range, false);
}
