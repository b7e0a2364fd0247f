import { type Sql, sql } from '../../sql/fragment.js';
import type { ParentFilter, Partition } from './partition.js';
import { Ranking } from './ranking.js';

/** `key IN (select from a ranked derived table)` */
export function inSubqueryTable(partition: Partition, parents: ParentFilter): Sql {
  const ranking = new Ranking(partition, parents);
  return ranking.fetchIn(sql`select ${ranking.keys} from (${ranking.ranked}) as _ranked where ${ranking.isWanted}`);
}
