import type { JoinedTable, LimitedJoin } from '../../read/top-n/partition.js';
import { sql } from '../../sql/fragment.js';
import { limited } from '../../sql/keyset.js';
import { named, narrowed, renderRange } from '../../sql/select.js';
import { Seek } from '../seek.js';

export class PostgresSeek extends Seek {
  /** Its only plan for one is a nested loop that passes each row on as it comes. */
  protected override readonly keepsLateralOrder = true;

  override canJoin(): boolean {
    return true;
  }

  /** `JOIN LATERAL (... LIMIT n)` */
  override join({ partition: { select, foreignKey, range }, target, matches }: LimitedJoin): JoinedTable {
    const [rows, taken] = limited(narrowed(select, ...matches(foreignKey)), range);
    const list = rows.columns.map((term) => named(term, term.column!.quoted));
    return { table: sql`lateral (${renderRange(rows, list, taken)}) as ${target.quoted}`, on: [] };
  }
}
