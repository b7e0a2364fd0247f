import type { Stored } from '../../schema/decode.js';
import { type Run, type Sql, sql } from '../../sql/fragment.js';
import { Planner } from '../planner.js';

/** Numbers come before text, and text before bytes, whatever the column's type. */
const classOf = (value: Stored): number => (typeof value === 'string' ? 1 : typeof value === 'object' ? 2 : 0);

export class SqlitePlanner extends Planner {
  readonly seekForm = 'correlated';
  readonly joinForm = 'in';
  override readonly skipsByRecursion = true;
  override readonly indexesEndInPrimaryKey = true;
  override readonly keepsRows = true;
  async explain(run: Run, statement: Sql): Promise<string[]> {
    const rows = await run<{ id: number; parent: number; detail: string }>(sql`explain query plan ${statement}`);
    const depths = new Map<number, number>();
    return rows.map(({ id, parent, detail }) => {
      const depth = (depths.get(Number(parent)) ?? -1) + 1;
      depths.set(Number(id), depth);
      return '  '.repeat(depth) + detail;
    });
  }

  override compareStored(a: Stored, b: Stored): number {
    if (typeof a === 'string' && typeof b === 'string') {
      let at = 0;
      while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
      // UTF-8 sorts by code point, which `<` does not.
      return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
    }
    if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b);
    return classOf(a) - classOf(b) || (a! < b! ? -1 : a! > b! ? 1 : 0);
  }
}
