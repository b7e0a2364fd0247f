import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { asNode, EMPTY, join, type Sql, sql, text } from '../../sql/fragment.js';
import { type Executor, type Insert, Writes } from '../writes.js';
import { arrayOf } from './parameters.js';

export class PostgresWrites extends Writes {
  override readonly fewestListed = 5;
  /** Unlike FOR UPDATE, this lets others go on inserting rows that refer to these. */
  protected override readonly lockClause = text('for no key update');

  override insert(executor: Executor, insert: Insert, returning: readonly Column[]): Promise<Stored[][]> {
    const isPlain = insert.reflected.triggers.length === 0 || !executor.isTransaction;
    const serial = isPlain ? undefined : returning.find((column) => column.defaultExpression?.startsWith('nextval('));
    return serial ? this.#insertRouted(executor, insert, returning, serial) : super.insert(executor, insert, returning);
  }

  /**
   * A trigger or a rule may send a row to a table that inherits from this one. RETURNING then shows nothing, or is
   * refused, so the row is looked up by the key that its sequence gave last.
   */
  async #insertRouted(
    executor: Executor,
    insert: Insert,
    returning: readonly Column[],
    serial: Column,
  ): Promise<Stored[][]> {
    const next = text(serial.defaultExpression!);
    const hasRule = insert.reflected.triggers.includes('rule');
    // If a rule draws no key from this sequence, its last one must not be that of an older row.
    if (hasRule) await executor.rows(asNode(sql`select ${next}`));
    const rows = await super.insert(executor, insert, hasRule ? [] : returning);
    if (rows.length > 0 || insert.count > 1 || insert.columns.includes(serial)) return rows;
    const last = text(next.replace('nextval', 'currval'));
    return executor.rows(
      sql`select ${join(this.fields(returning))} from ${insert.table} where ${serial.quoted} = (select ${last})`,
    );
  }

  /** A key that was read can be given back, even to a column that is GENERATED ALWAYS AS IDENTITY. */
  protected override insertInto(insert: Insert): Sql {
    const isGiven = insert.columns.some((column) => column.autoIncrement);
    return super.insertInto(insert, isGiven ? text('overriding system value ') : EMPTY);
  }

  /** Its text is the same for any number of rows, so it is prepared once. That halves the time of a thousand. */
  override selectFromLists(columns: readonly Column[], lists: readonly Stored[][]): Sql | undefined {
    if (columns.some(({ cast, storedType }) => !cast || storedType === 'other' || storedType === 'binary'))
      return undefined;
    return sql`select * from unnest(${join(columns.map((column, i) => arrayOf(lists[i], column)))})`;
  }
}
