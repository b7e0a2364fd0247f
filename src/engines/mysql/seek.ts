import type { Term } from '../../model/query/source.js';
import type { JoinedTable, LimitedJoin, Partition } from '../../read/top-n/partition.js';
import { memoized } from '../../sql/cache.js';
import { join, type Sql, sql } from '../../sql/fragment.js';
import type { Position } from '../../sql/keyset.js';
import { dropsRows } from '../../sql/nesting.js';
import { fetching, narrowed, type Select } from '../../sql/select.js';
import { indexSupport } from '../indexes.js';
import { inTarget, keysOnly, type ListForm, Seek } from '../seek.js';

/**
 * MySQL fills a buffer of up to 100 rows for each parent, whatever the limit. That costs little only while an index has
 * all that is read, so the keys are sought first, and their rows are then looked up.
 */
export class MysqlSeek extends Seek {
  override listForm(partition: Partition): ListForm | undefined {
    if (!hasSortIndex(partition)) return super.listForm(partition);
    const keys = (list: Sql, position?: Position): Select =>
      this.lateral(partition, keysOnly(partition), list, position, withoutNames);
    return { statement: (list, position) => fetching(rowsByKeys(partition.select, keys(list, position))) };
  }

  override union(rows: Select, partition: Partition, unite: (branches: Partition) => Select): Select {
    return hasSortIndex(partition) ? unionOfKeys(rows, partition, unite) : unite(partition);
  }

  override canJoin(limit: LimitedJoin): boolean {
    return isSimpleLimit(limit);
  }

  /** `JOIN (LATERAL (keys ... LIMIT n) CROSS JOIN table)` */
  override join(limit: LimitedJoin): JoinedTable {
    const { target, key } = limit;
    const [wanted, names] = this.wantedKeys(limit);
    const alias = target.dialect.quote(`${target.sqlAlias}_n`);
    return {
      table: sql`(lateral (${wanted}) as ${alias} cross join ${target.table})`,
      on: inTarget(limit, key!).map((term, i) => sql`${term.sql} = ${alias}.${names[i]}`),
    };
  }

  /** It uses a sort index only if the ORDER BY starts with the foreign key, although that is fixed. */
  protected override correlated(partition: Partition, select: Select, matches: readonly Sql[]): Select {
    const first = select.key ? (indexSupport(partition).keyOrder ?? []) : [];
    return narrowed({ ...select, order: [...first, ...select.order] }, ...matches);
  }
}

function hasSortIndex(partition: Partition): boolean {
  return partition.select.key !== undefined && indexSupport(partition).bySort !== undefined;
}

/** Ties, groups and `distinct()` need a derived table within the subquery, where MariaDB cannot see the outer row. */
export function isSimpleLimit({ partition: { select, range }, key }: LimitedJoin): boolean {
  return key !== undefined && Boolean(range.limit) && !range.withTies && !select.isAggregated && !dropsRows(select);
}

const forKeys = memoized((partition: Partition): Partition => ({
  ...partition,
  select: withoutNames(keysOnly(partition)),
}));

/** The rows whose keys a UNION ALL finds. */
export function unionOfKeys(rows: Select, partition: Partition, unite: (branches: Partition) => Select): Select {
  return rowsByKeys(rows, unite(forKeys(partition)));
}

/** Its columns go by position, or a bare name in the user's SQL could mean one of them as well. */
function withoutNames(select: Select): Select {
  const nameless = memoized((term: Term): Term => ({ ...term, name: undefined }));
  const order = select.order.map((item) => ({ ...item, term: nameless(item.term) }));
  return { ...select, columns: select.columns.map(nameless), order };
}

/** The rows whose keys another select finds, in its order and with what other columns it has. */
function rowsByKeys(select: Select, { from, joins, columns, order, hint }: Select): Select {
  const key = select.key!;
  return {
    ...select,
    hint,
    from: sql`${join([from, ...joins], ' ')} straight_join ${select.from}`,
    where: key.map((term, i) => sql`${term.sql} = ${columns[i].sql}`),
    columns: [...select.columns, ...columns.slice(key.length)],
    order,
  };
}
