import type { Index } from '../../schema/column.js';
import { type Run, type Sql, sql, text } from '../../sql/fragment.js';
import { Planner } from '../planner.js';
import type { Seek } from '../seek.js';
import { SeekByOffset } from './seek-by-offset.js';
import { MysqlSeek } from './seek.js';

export class MysqlPlanner extends Planner {
  /** MySQL 8.4 loses a row when it repeats a hash join that is inside another. This turns them off. */
  override readonly nestedLoopHint = text("/*+ set_var(optimizer_switch = 'block_nested_loop=off') */ ");
  override readonly seeksThroughOr = true;
  override readonly indexesEndInPrimaryKey = true;
  override readonly sortsPartially = false;

  override get seek(): Seek {
    return this.version.isMaria || !this.version.isAtLeast('8.0.14') ? new SeekByOffset() : new MysqlSeek();
  }

  override scansForDistinct({ descending }: Index): boolean {
    return this.version.isMaria && descending.includes(true);
  }

  override get seekBreakEven(): number {
    return this.version.isMaria ? 2 : 0;
  }

  /**
   * MariaDB turns `EXISTS (... WHERE id = (subquery))` into `(subquery) IN (...)`. If another condition can never hold,
   * it then frees the subquery that it has moved out, and the server dies running it. A scalar subquery is left alone.
   */
  override notExists(rows: Sql, hasSubquery: boolean): Sql {
    return this.version.isMaria && hasSubquery ? sql`(select 1 ${rows} limit 1) is null` : super.notExists(rows, false);
  }

  /** MariaDB takes a gigabyte and many seconds to work out the ranges that 10,000 of them leave. */
  override oneOfManyNegations(condition: Sql): Sql {
    return sql`coalesce(${condition})`;
  }

  async explain(run: Run, statement: Sql): Promise<string[]> {
    const rows = await run<object>(sql`explain ${statement}`);
    return rows.map((row) =>
      Object.entries(row)
        .filter(([, value]) => value !== null && value !== '')
        .map(([name, value]) => `${name}=${String(value)}`)
        .join(' '),
    );
  }
}
