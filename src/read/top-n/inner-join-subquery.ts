import { type Sql, sql } from '../../sql/fragment.js';
import type { ParentFilter, Partition } from './partition.js';
import { Ranking } from './ranking.js';

/** An inner join to a ranked derived table. */
export function innerJoinSubquery(partition: Partition, parents: ParentFilter): Sql {
  const ranking = new Ranking(partition, parents);
  return ranking.fetchJoined(sql`(${ranking.ranked}) as _ranked`);
}
