import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { join, type Sql, sql } from '../../sql/fragment.js';
import { Writes } from '../writes.js';
import { arrayOf } from './parameters.js';

export class PostgresWrites extends Writes {
  override readonly fewestListed = 5;

  /** Its text is the same for any number of rows, so it is prepared once. */
  override selectFromLists(columns: readonly Column[], lists: readonly Stored[][]): Sql | undefined {
    if (columns.some(({ cast, storedType }) => !cast || storedType === 'other' || storedType === 'binary'))
      return undefined;
    return sql`select * from unnest(${join(columns.map((column, i) => arrayOf(lists[i], column)))})`;
  }

  /** Unlike FOR UPDATE, this lets others go on inserting rows that refer to these. */
  override lock(table: Sql, condition: Sql): Sql {
    return sql`select 1 from ${table} where ${condition} for no key update`;
  }
}
