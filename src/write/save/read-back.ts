import { storedValue, valueToInsert } from '../../model/entity/state.js';
import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { keyToken } from '../../schema/key-token.js';
import { checkChoice, checkFlag } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import { type Cell, isExpression } from '../statements/cell.js';
import { columnsOf } from '../statements/insert.js';
import { KeySet } from '../key-set.js';
import { hasFields, rowKey } from '../keys.js';
import type { SaveOptions } from '../options.js';
import type { Progress } from './progress.js';

/** An entity, and what a statement writes to its row. */
export interface Written {
  progress: Progress;
  columns: readonly Column[];
  cells: readonly Cell[];
}

/**
 * Gives entities the values that only the database knows: those that the option `readBack` asks for, and those of the
 * fields that would otherwise differ from the row, such as a generated column.
 */
export class ReadBack {
  readonly #asked: boolean | readonly string[];

  constructor(
    private readonly table: Table,
    private readonly key: readonly Column[],
    { readBack = false }: SaveOptions,
  ) {
    const path = table.getAlias();
    this.#asked = Array.isArray(readBack)
      ? readBack.map((name) => checkChoice(QueryError, path, 'column in readBack', name, table.getSchema().columns()))
      : checkFlag(QueryError, path, 'readBack', readBack);
  }

  canReturn(verb: 'insert' | 'update'): boolean {
    return this.table._context.dialect.writes.canReturn(verb, this.table.getSchema().reflected);
  }

  /** The columns that any of these rows needs. */
  columnsFor(rows: readonly Written[]): Column[] {
    const columns = columnsOf(this.table);
    const mayAllDiffer = this.#asked !== false || columns.some((column) => column.generated || column.changesOnUpdate);
    const doubted = mayAllDiffer ? rows : rows.filter(({ progress }) => progress.differsFromRow);
    return doubted.length === 0 ? [] : columns.filter((column) => doubted.some((row) => this.#needs(row, column)));
  }

  #needs({ progress: { entity, wasNew }, columns, cells }: Written, column: Column): boolean {
    const asked = this.#asked;
    if (asked === true || (asked && asked.includes(column.name))) return true;
    const cell = cells[columns.indexOf(column)];
    if (cell !== undefined) return isExpression(cell);
    const isLeftOut = wasNew ? valueToInsert(entity, column.name) === undefined : column.changesOnUpdate;
    return (column.generated || isLeftOut) && getOwn(entity, column.name) !== undefined;
  }

  /** @param values One for each of `columns`. */
  give(row: Written, columns: readonly Column[], values: readonly Stored[]): void {
    columns.forEach((column, i) => this.#needs(row, column) && row.progress.setStored(column, values[i]));
  }

  /**
   * Reads the columns of rows that have just been written. An entity whose row cannot be found again loses those fields.
   *
   * @param returned The key and the columns of each row, if the statement has given them.
   */
  async select(rows: readonly Written[], columns: readonly Column[], returned?: Stored[][]): Promise<void> {
    const { table, key } = this;
    if (columns.length === 0) return;
    const known = rows.filter(({ progress }) => hasFields(progress.entity, key));
    const keys = known.map(({ progress }) => rowKey(table, progress.entity, key, storedValue));
    // With no scope, since the write may have taken its own row out of one that only filters.
    const found = returned ?? (await new KeySet(table, key, keys, undefined).read([...key, ...columns]));
    const byKey = new Map(found.map((values) => [keyToken(values, key), values]));
    const valuesOf = new Map(
      known.map((row, n) => [row, rows.length === 1 ? found[0] : byKey.get(keyToken(keys[n], key))]),
    );
    for (const row of rows) {
      const values = valuesOf.get(row);
      if (values) this.give(row, columns, values.slice(key.length));
      // The database may spell a key otherwise than its entity does.
      else if (valuesOf.has(row) && rows.length > 1) await this.select([row], columns);
      else this.#forget(row, columns);
    }
  }

  #forget(row: Written, columns: readonly Column[]): void {
    for (const column of columns) {
      const cell = row.cells[row.columns.indexOf(column)];
      const isUnknown = (cell === undefined || isExpression(cell)) && !this.key.includes(column);
      if (isUnknown && this.#needs(row, column)) Reflect.deleteProperty(row.progress.entity, column.name);
    }
  }
}
