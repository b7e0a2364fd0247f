import { randomUUID } from 'node:crypto';
import type { Session } from '../../db/session.js';
import type { Insert } from '../../engines/writes.js';
import type { Column } from '../../schema/column.js';
import { decode, type Stored, toInteger } from '../../schema/decode.js';
import { baseOf } from '../../schema/own-type.js';
import { storedAs } from '../../schema/types.js';
import { join, type Sql, sql, text } from '../../sql/fragment.js';
import { memoized } from '../../sql/cache.js';
import { QueryError } from '../../sql/errors.js';
import { isSameList } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import { AmbiguousBatch } from '../attempt.js';
import { type Cell, type Expression, isExpression } from './cell.js';
import { cut, WriteStatement } from './statement.js';

/** A cell for each column of the table, which is undefined where the database is to fill it. */
export interface NewRow {
  cells: Cell[];
}

interface Inserted {
  /** The positions of the keys that the database has filled, and each row's values for them. */
  read: number[];
  values: Stored[][];
  /** Each row's values for the further columns that were asked for. */
  more?: Stored[][];
}

/** Up to this many statements, rows that set other columns get their own, whose text is met again and so is prepared. */
export const FEW = 4;

/** The text of an insert with more rows is not kept, since it would hold much memory. */
const MOST_KEPT = 100;

export const columnsOf = (table: Table): readonly Column[] => listOf(table.getSchema().byName);
const listOf = memoized((byName: ReadonlyMap<string, Column>) => [...byName.values()]);

export const isFilled = (column: Column): boolean =>
  column.autoIncrement || column.generated || column.defaultExpression !== null;

export function setSameColumns({ cells: a }: NewRow, { cells: b }: NewRow): boolean {
  for (let i = 0; i < a.length; i++) if ((a[i] === undefined) !== (b[i] === undefined)) return false;
  return true;
}

const cellsOf = ({ cells }: NewRow): Cell[] => cells;

/** Auto-increment columns whose keys have not come back in ascending order. */
const unordered = new WeakSet<Column>();

/** Inserts rows into one table, and tells each its generated keys. */
export class Inserts {
  readonly columns: readonly Column[];
  /** The positions of the primary key's columns. */
  readonly key: number[];
  /** Those of the other unique columns that the database fills, which other tables may refer to. */
  readonly #unique: number[];
  readonly #uuid: number | undefined;
  /** The next insert is mostly the same but for its values, and a text that is met again need not be built or hashed. */
  #last: { tuples: Sql[]; insert: Insert } | undefined;

  static readonly #known = new WeakMap<Table, Inserts>();
  readonly #givenKey: unknown;

  /** One serves for as long as the table's columns and key stay. */
  static into(table: Table): Inserts {
    const known = Inserts.#known.get(table);
    if (known?.columns === columnsOf(table) && known.#givenKey === table._givenKey) return known;
    return Inserts.#known.set(table, new Inserts(table)).get(table)!;
  }

  private constructor(private readonly table: Table) {
    this.#givenKey = table._givenKey;
    const columns = (this.columns = columnsOf(table));
    const { writes } = table._context.dialect;
    const at = (name: string): number => columns.findIndex((column) => column.name === name);
    const tells = (i: number): boolean => isFilled(columns[i]) && writes.canReadBack(columns[i]);
    this.key = table._primaryKey().map(at);
    const indexes = table.getSchema().indexes();
    const unique = new Set(indexes.flatMap((index) => (index.unique ? index.columns.map(at) : [])));
    this.#unique = [...unique].filter((i) => i >= 0 && !this.key.includes(i) && tells(i));
    const only = this.key.length === 1 ? columns[this.key[0]] : undefined;
    const isUuid =
      only && (storedAs(only.type) === 'uuid' || /^(uuid|(n?char|character)\(36\))$/i.test(only.nativeType));
    this.#uuid = isUuid && !tells(this.key[0]) ? this.key[0] : undefined;
  }

  /** Leaves a null key to the database. Makes up a UUID where that would not, or would not tell it, and gives it. */
  supplyKey({ cells }: NewRow): string | undefined {
    for (const i of this.key) if (cells[i] === null) cells[i] = undefined;
    const at = this.#uuid;
    return at !== undefined && cells[at] === undefined ? (cells[at] = randomUUID()) : undefined;
  }

  /** Whether the insert could leave a row whose key we then cannot tell. */
  mayLoseKey({ cells }: NewRow): boolean {
    const { isView, triggers } = this.table.getSchema().reflected;
    // A trigger or a rule may put the row in another table.
    const mayGoElsewhere = isView || triggers.includes('before') || triggers.includes('rule');
    return this.key.some((i) => cells[i] === undefined && (mayGoElsewhere || !isFilled(this.columns[i])));
  }

  /** The rows that share a statement. They keep their order, and so get their keys in it. */
  batches<Row extends NewRow>(rows: readonly Row[], readsKeys: boolean): Row[][] {
    if (rows.length === 1) return [rows as Row[]];
    let shapes = 1;
    for (let i = 1; i < rows.length && shapes <= FEW; i++) if (!setSameColumns(rows[i - 1], rows[i])) shapes++;
    const alone = rows.filter((row) => this.#goesAlone(row, readsKeys));
    const goTogether =
      shapes > 1 || alone.length > 0 ? this.#mixing(new Set(alone), readsKeys, readsKeys && shapes <= FEW) : undefined;
    return cut(this.table, rows, cellsOf, { goTogether });
  }

  /** Whether two rows may be in one statement. */
  #mixing(alone: ReadonlySet<NewRow>, readsKeys: boolean, byShape: boolean): (a: NewRow, b: NewRow) => boolean {
    const { mixesKeys } = this.table._context.dialect.writes;
    const keys = [...this.columns.keys()].filter((i) =>
      readsKeys ? this.key.includes(i) || this.columns[i].autoIncrement : this.columns[i].autoIncrement && !mixesKeys,
    );
    return (a, b) =>
      !(alone.has(a) || alone.has(b)) &&
      (byShape ? setSameColumns(a, b) : keys.every((i) => (a.cells[i] === undefined) === (b.cells[i] === undefined)));
  }

  /** Among other rows, a lax MySQL would turn a NULL that it refuses into a zero. */
  #goesAlone({ cells }: NewRow, readsKeys: boolean): boolean {
    const { columns } = this;
    const { writes } = this.table._context.dialect;
    let isEmpty = true;
    for (let i = 0; i < cells.length; i++) {
      const cell = cells[i];
      if (cell === undefined) continue;
      isEmpty = false;
      if (cell === null && !columns[i].nullable) return true;
      if (readsKeys && (isExpression(cell) || writes.mayReplace(cell, columns[i]))) return true;
    }
    return isEmpty && !this.#spare();
  }

  /** A column for rows that set none. */
  #spare(): Column | undefined {
    const { mixesKeys } = this.table._context.dialect.writes;
    return this.columns.find((column) => !column.generated && (mixesKeys || !column.autoIncrement));
  }

  /** The rows as SQL. `usesKysely` is for a statement to which the caller adds values of its own. */
  write(rows: readonly NewRow[], usesKysely = false): { statement: WriteStatement; insert: Insert } {
    const { table } = this;
    const used: number[] = [];
    const expressions: Expression[] = [];
    let hasGaps = false;
    for (let at = 0; at < this.columns.length; at++) {
      let given = 0;
      for (let i = 0; i < rows.length; i++) {
        const cell = rows[i].cells[at];
        if (cell !== undefined) given++;
        if (isExpression(cell)) expressions.push(cell);
      }
      if (given > 0) used.push(at);
      hasGaps ||= given > 0 && given < rows.length;
    }
    const { writes } = table._context.dialect;
    const isText = !usesKysely && expressions.length === 0;
    const isListed = rows.length >= writes.fewestListed && used.length > 0 && expressions.length === 0 && !hasGaps;
    if (used.length === 0 && rows.length > 1) used.push(this.columns.indexOf(this.#spare()!));
    const columns = used.map((at) => this.columns[at]);
    const statement = new WriteStatement(table, undefined, !isText);
    const select =
      isListed &&
      writes.selectFromLists?.(
        columns,
        used.map((at) => rows.map(({ cells }) => cells[at])),
      );
    const tuples = select ? [] : this.#tuples(rows, used, statement);
    const last = this.#last;
    if (last && !select && isText && isSameList(tuples, last.tuples) && isSameList(columns, last.insert.columns))
      return { statement, insert: last.insert };
    const source = select || sql`values (${isText ? text(tuples.join('), (')) : join(tuples, '), (')})`;
    const { quoted, reflected } = table.getSchema();
    const primaryKey = this.key.map((at) => this.columns[at]);
    const insert = { table: quoted, reflected, primaryKey, columns, rows: source, expressions, count: rows.length };
    this.#last = select || !isText || rows.length > MOST_KEPT ? undefined : { tuples, insert };
    return { statement, insert };
  }

  #tuples(rows: readonly NewRow[], used: readonly number[], statement: WriteStatement): Sql[] {
    const { columns } = this;
    const { writes } = this.table._context.dialect;
    const writers = used.map((at) => statement.writer(columns[at]));
    const defaults: Sql[] = [];
    const values: Sql[] = [];
    let tuple: Sql | undefined;
    return rows.map(({ cells }) => {
      for (let i = 0; i < used.length; i++) {
        const cell = cells[used[i]];
        const value = cell === undefined ? (defaults[i] ??= writes.defaultOf(columns[used[i]])) : writers[i](cell);
        // Where placeholders have no numbers, most rows have the text of the one before.
        if (value !== values[i]) tuple = undefined;
        values[i] = value;
      }
      return (tuple ??= join(values));
    });
  }

  /** Inserts rows whose keys nobody needs. */
  async insert(rows: readonly NewRow[], session?: Session): Promise<void> {
    const { statement, insert } = this.write(rows);
    await statement.send((executor) => this.table._context.dialect.writes.insert(executor, insert, []), session);
  }

  /** Inserts rows, and gives what the database has put in their keys, and in the columns `wanted`. */
  async insertForKeys(rows: readonly NewRow[], session?: Session, wanted: readonly Column[] = []): Promise<Inserted> {
    const { table, columns } = this;
    const { writes } = table._context.dialect;
    const isOpen = (i: number): boolean =>
      rows.some(
        ({ cells }) => cells[i] === undefined || isExpression(cells[i]) || writes.mayReplace(cells[i], columns[i]),
      );
    const key = this.key.filter(isOpen);
    const unreadable = key.find((i) => !writes.canReadBack(columns[i]));
    if (unreadable !== undefined) throw this.#noKey(unreadable);
    const read = [...key, ...this.#unique.filter(isOpen)];
    if (read.length + wanted.length === 0) return this.insert(rows, session).then(() => ({ read, values: [] }));

    const counter = read.findIndex((i) => columns[i].autoIncrement && !unordered.has(columns[i]));
    const isCounted = rows.length === 1 || (counter >= 0 && writes.numbersInOrder);
    const marks = isCounted ? [] : this.#marksOf(rows);
    const returning = [...read.map((i) => columns[i]), ...wanted, ...marks.map((i) => columns[i])];
    const { statement, insert } = this.write(rows);
    let values = await statement.send((executor) => writes.insert(executor, insert, returning), session);
    if (rows.length > 1) {
      if (values.length !== rows.length) throw new AmbiguousBatch();
      if (!isCounted) values = this.#matched(rows, marks, values, read.length + wanted.length);
      else if (!ascends(values, counter)) {
        unordered.add(returning[counter]);
        throw new AmbiguousBatch(false);
      }
    }
    const lost = key.findIndex((_at, i) => values.length === 0 || values.some((row) => row[i] === null));
    if (lost >= 0) throw this.#noKey(key[lost]);
    if (values.length === 0) return { read: [], values };
    return { read, values, more: wanted.length > 0 ? values.map((row) => row.slice(read.length)) : undefined };
  }

  /** Columns whose values tell the rows apart: one if that will do, or else all that are given. */
  #marksOf(rows: readonly NewRow[]): number[] {
    const given = [...this.columns.keys()].filter((i) => rows.some(({ cells }) => cells[i] !== undefined));
    const isDistinct = (i: number): boolean =>
      rows.every(({ cells }) => cells[i] !== undefined) &&
      new Set(rows.map(({ cells }) => cells[i])).size === rows.length;
    for (const type of ['integer', 'uuid', 'string']) {
      const found = given.find((i) => this.columns[i].storedType === type && isDistinct(i));
      if (found !== undefined) return [found];
    }
    return given;
  }

  /** Puts returned rows in the order of those sent, by what they hold. Rows that are alike can take each other's keys. */
  #matched(rows: readonly NewRow[], marks: number[], returned: Stored[][], from: number): Stored[][] {
    if (marks.length > 1 && !rows.every((row) => setSameColumns(rows[0], row))) throw new AmbiguousBatch();
    const tokenOf = (values: Stored[]): string =>
      JSON.stringify(
        values.map((value, i) => decode(value, baseOf(this.columns[marks[i]]))),
        (_name, value: unknown) => (typeof value === 'bigint' ? String(value) : value),
      );
    const waiting = new Map<string, Stored[][]>();
    for (const values of returned.toReversed()) {
      const token = tokenOf(values.slice(from));
      if (!waiting.get(token)?.push(values)) waiting.set(token, [values]);
    }
    return rows.map(({ cells }) => {
      const values = waiting.get(tokenOf(marks.map((i) => cells[i])))?.pop();
      if (!values) throw new AmbiguousBatch();
      return values;
    });
  }

  #noKey(at: number): QueryError {
    return new QueryError(
      `${this.table.getAlias()}: the database does not tell what '${this.columns[at].name}' is. Set that key before saving.`,
    );
  }
}

/** No engine promises the order of returned rows, nor that a sequence counts up. Where both agree, it is the order sent. */
function ascends(rows: readonly Stored[][], at: number): boolean {
  let last = -Infinity;
  for (const row of rows) {
    const key = (typeof row[at] === 'number' ? row[at] : toInteger(row[at])) as number;
    if (!(key > last)) return false;
    last = key;
  }
  return true;
}
