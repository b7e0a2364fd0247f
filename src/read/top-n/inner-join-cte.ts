import { type Sql, sql } from '../../sql/fragment.js';
import type { ParentFilter, Partition } from './partition.js';
import { Ranking } from './ranking.js';

/** `WITH ranked` on top, and an inner join to it. */
export function innerJoinCTE(partition: Partition, parents: ParentFilter): Sql {
  const ranking = new Ranking(partition, parents);
  return ranking.fetchJoined(sql`_ranked`, [sql`_ranked as (${ranking.ranked})`]);
}
