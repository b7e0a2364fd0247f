import { type Run, type Sql, sql } from '../../sql/fragment.js';
import { Planner } from '../planner.js';
import { SqliteSeek } from './seek.js';

export class SqlitePlanner extends Planner {
  override readonly skipsByRecursion = true;
  override readonly indexesEndInPrimaryKey = true;
  override readonly keepsRows = true;

  override get seek(): SqliteSeek {
    return new SqliteSeek();
  }

  async explain(run: Run, statement: Sql): Promise<string[]> {
    const rows = await run<{ id: number; parent: number; detail: string }>(sql`explain query plan ${statement}`);
    const depths = new Map<number, number>();
    return rows.map(({ id, parent, detail }) => {
      const depth = (depths.get(Number(parent)) ?? -1) + 1;
      depths.set(Number(id), depth);
      return '  '.repeat(depth) + detail;
    });
  }
}
