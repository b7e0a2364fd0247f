import type { Position } from '../paging/keyset.js';
import { limited } from '../paging/range.js';
import { subquery, viewOf } from '../../model/query/nesting.js';
import { fetching, type Select } from '../../model/query/select.js';
import type { Sql } from '../../sql/fragment.js';
import { matchKeyList } from './parents.js';
import type { Partition } from './partition.js';
import { byPosition, correlated, keysOnly, rowsByKeys, SEEK, seeksKeys, withOrdinal } from './seek-parts.js';

/** `key list CROSS JOIN LATERAL (... LIMIT n)` */
export function seekLateral(partition: Partition, list: Sql, position?: Position): Sql {
  const own = (select: Select): Select => correlated(partition, select, matchKeyList(partition));
  if (!seeksKeys(partition)) return fetching(lateralJoin(partition, own(partition.select), list, position));
  const keys = lateralJoin(partition, byPosition(own(keysOnly(partition))), list, position);
  return fetching(rowsByKeys(partition.select, keys));
}

function lateralJoin(partition: Partition, children: Select, list: Sql, position?: Position): Select {
  const [select, range] = limited(children, partition.range, position);
  const [view] = viewOf(select, SEEK, list);
  const { dialect } = select;
  return {
    ...view,
    hint: dialect.planner.nestedLoopHint,
    joins: [dialect.syntax.lateral(subquery(select, [], range), SEEK)],
    columns: withOrdinal(partition, view.columns),
    order: dialect.planner.keepsLateralOrder && range.limit !== undefined ? [] : view.order,
  };
}
