import { type Run, type Sql, sql, text } from '../../sql/fragment.js';
import { Planner } from '../planner.js';
import { PostgresSeek } from './seek.js';

export class PostgresPlanner extends Planner {
  override readonly skipsByRecursion = true;
  override readonly indexesTakeNullsClause = true;
  override readonly keepsRows = true;

  override get seek(): PostgresSeek {
    return new PostgresSeek();
  }

  /** It expects a third or all of the rows, and would scan the table for them. Of a range it expects one in 200. */
  override hintFewRows(rank: Sql, end: number): Sql {
    return sql`${rank} + 0 between 1 and ${text(end)}`;
  }

  async explain(run: Run, statement: Sql): Promise<string[]> {
    const rows = await run<{ 'QUERY PLAN': string }>(sql`explain ${statement}`);
    return rows.map((row) => row['QUERY PLAN']);
  }
}
