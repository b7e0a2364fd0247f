import { type Sql, sql } from '../../sql/fragment.js';
import type { ParentFilter, Partition } from './partition.js';
import { Ranking } from './ranking.js';

/** `key IN (select from the table, joined to a ranked derived table)` */
export function inSubqueryJoin(partition: Partition, parents: ParentFilter): Sql {
  const ranking = new Ranking(partition, parents);
  const { list, on } = ranking.ownKeys;
  const joined = sql`${ranking.rows.from} inner join (${ranking.ranked}) as _ranked on ${on}`;
  return ranking.fetchIn(sql`select ${list} from ${joined} where ${ranking.isWanted}`);
}
