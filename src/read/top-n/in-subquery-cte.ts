import { withCtes } from '../../model/query/select.js';
import { type Sql, sql } from '../../sql/fragment.js';
import type { ParentFilter, Partition } from './partition.js';
import { Ranking } from './ranking.js';

/** `key IN (WITH ranked ... select from it)` */
export function inSubqueryCTE(partition: Partition, parents: ParentFilter): Sql {
  const ranking = new Ranking(partition, parents);
  const { rows, ranked, keys, isWanted } = ranking;
  // In MariaDB an inner WITH cannot see the outer one, so it repeats that.
  const ctes = [...rows.ctes, sql`_ranked as (${ranked})`];
  return ranking.fetchIn(withCtes({ ...rows, ctes }, sql`select ${keys} from _ranked where ${isWanted}`));
}
