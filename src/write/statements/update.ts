import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { join, sql } from '../../sql/fragment.js';
import { isSameList } from '../../sql/object.js';
import { type Cell, isExpression } from './cell.js';
import { FEW } from './insert.js';
import { MOST_BRANCHES } from '../key-set.js';
import type { RowScope } from '../row-scope.js';
import { cut, type StoredKey, WriteStatement } from './statement.js';

export interface Update {
  /** The values of the key, and then those of the locking columns. */
  key: StoredKey;
  columns: readonly Column[];
  cells: readonly Cell[];
}

/** Updates rows of one table by their keys. */
export class Updates {
  /** @param locking The columns that must still hold what the entity does. */
  constructor(
    private readonly table: Table,
    private readonly key: readonly Column[],
    private readonly locking: readonly Column[],
    private readonly scope: RowScope | undefined,
  ) {}

  /**
   * The updates that share a statement, in their order: neighbours that set the same columns.
   *
   * @param needsOrder Whether these rows must be written one after another, which no statement promises.
   */
  batches<Row extends Update>(rows: readonly Row[], needsOrder: (run: readonly Row[]) => boolean): Row[][] {
    const { table, key } = this;
    const canShare = ({ columns, cells }: Row): boolean =>
      !cells.some(isExpression) && !columns.some((column) => key.includes(column));
    const goTogether = (a: Row, b: Row): boolean => isSameList(a.columns, b.columns) && canShare(a) && canShare(b);
    return cut(table, rows, () => [], { goTogether }).flatMap((run) => {
      const [first] = run;
      if (run.length === 1) return [run];
      const varying = [...first.cells.keys()].filter((i) => run.some(({ cells }) => cells[i] !== first.cells[i]));
      if ((run.length <= FEW && varying.length > 0) || needsOrder(run)) return run.map((row) => [row]);
      const cellsOf = (row: Row): Cell[] => [...row.key, ...row.cells, ...varying.flatMap(() => row.key)];
      return cut(table, run, cellsOf, {
        maxRows: varying.length > 0 || first.key.length > 1 ? MOST_BRANCHES : undefined,
      });
    });
  }

  /** Sends one statement, and gives the number of rows that it found, with their values of `returning`. */
  async send(rows: readonly Update[], returning?: readonly Column[]): Promise<{ count: number; values?: Stored[][] }> {
    const { table, key } = this;
    const [first] = rows;
    const statement = new WriteStatement(table, this.scope, first.cells.some(isExpression));
    const assignments = first.columns.map((column, i) => {
      const write = statement.writer(column);
      if (rows.every(({ cells }) => cells[i] === first.cells[i]))
        return sql`${column.quoted} = ${write(first.cells[i])}`;
      const branches = rows.map((row) => sql`when ${statement.hasKey(key, [row.key])} then ${write(row.cells[i])}`);
      // The ELSE is never reached, but gives the branches the column's type.
      return sql`${column.quoted} = case ${join(branches, ' ')} else ${column.quoted} end`;
    });
    const where = statement.where(
      [...key, ...this.locking],
      rows.map((row) => row.key),
    );
    const update = sql`update ${table.getSchema().quoted} set ${join(assignments)} where ${where}`;
    if (!returning) return { count: await statement.change(update) };
    const values = await statement.rows(sql`${update}${table._context.dialect.writes.returning(returning)}`);
    return { count: values.length, values };
  }
}
