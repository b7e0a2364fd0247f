import { ConditionParser } from '../model/query/conditions.js';
import { nodeOf } from '../model/query/expression.js';
import { Resolver } from '../model/query/resolver.js';
import { Source } from '../model/query/source.js';
import type { Column } from '../schema/column.js';
import type { Stored } from '../schema/decode.js';
import { refusal, toStored } from '../schema/encode.js';
import { and, clause, join, type Sql, sql, text, TRUE } from '../sql/fragment.js';
import { checkOptions, isPlainObject, show } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { isSameList } from '../sql/object.js';
import type { Table } from '../orm/table/table.js';
import { FEW } from './insert.js';
import type { BulkOptions } from './options.js';
import { type Cell, cut, isExpression, Statement } from './statement.js';

// Statements on rows that exist.

/** The stored values of a key's columns. */
export type Key = readonly Stored[];

export interface Update {
  key: Key;
  columns: readonly Column[];
  cells: readonly Cell[];
}

/** Each row is compared with every branch of a CASE or an OR. */
const MOST_BRANCHES = 500;

export function keyBatches<Row>(table: Table, rows: readonly Row[], keyOf: (row: Row) => Key): Row[][] {
  const isComposite = rows.length > 0 && keyOf(rows[0]).length > 1;
  return cut(table, rows, keyOf, { maxRows: isComposite ? MOST_BRANCHES : undefined });
}

/** The updates that share a statement, in their order: neighbours that set the same columns. */
export function updateBatches<Row extends Update>(table: Table, key: readonly Column[], rows: readonly Row[]): Row[][] {
  const isPlain = ({ columns, cells }: Row): boolean =>
    !cells.some(isExpression) && !columns.some((column) => key.includes(column));
  const goTogether = (a: Row, b: Row): boolean => isSameList(a.columns, b.columns) && isPlain(a) && isPlain(b);
  return cut(table, rows, () => [], { goTogether }).flatMap((run) => {
    const [first] = run;
    if (run.length === 1) return [run];
    if (run.length <= FEW && !run.every(({ cells }) => isSameList(cells, first.cells))) return run.map((row) => [row]);
    const varying = [...first.cells.keys()].filter((i) => run.some(({ cells }) => cells[i] !== first.cells[i]));
    const cellsOf = (row: Row): Cell[] => [...row.key, ...row.cells, ...varying.flatMap(() => row.key)];
    return cut(table, run, cellsOf, { maxRows: varying.length > 0 || key.length > 1 ? MOST_BRANCHES : undefined });
  });
}

/** Gives the number of rows. */
export function updateRows(table: Table, key: readonly Column[], rows: readonly Update[]): Promise<number> {
  const [first] = rows;
  const statement = new Statement(table, first.cells.some(isExpression));
  const assignments = first.columns.map((column, i) => {
    const write = statement.writer(column);
    if (rows.every(({ cells }) => cells[i] === first.cells[i])) return sql`${column.quoted} = ${write(first.cells[i])}`;
    const branches = rows.map((row) => sql`when ${statement.hasKey(key, [row.key])} then ${write(row.cells[i])}`);
    // The ELSE is never reached, but gives the branches the column's type.
    return sql`${column.quoted} = case ${join(branches, ' ')} else ${column.quoted} end`;
  });
  const keys = rows.map((row) => row.key);
  return statement.change(
    sql`update ${table.getSchema().quoted} set ${join(assignments)} where ${statement.hasKey(key, keys)}`,
  );
}

export function deleteRows(table: Table, columns: readonly Column[], keys: readonly Key[]): Promise<number> {
  const statement = new Statement(table);
  return statement.change(sql`delete from ${table.getSchema().quoted} where ${statement.hasKey(columns, keys)}`);
}

/** The stored values of `fields` in the rows with these keys. */
export function readRows(
  table: Table,
  columns: readonly Column[],
  keys: readonly Key[],
  fields: readonly Column[] = [],
): Promise<Stored[][]> {
  const statement = new Statement(table);
  const { values } = table._context.dialect;
  const list = [...fields.map((column) => values.read(column.quoted, column)), text(1)];
  const named = list.map((field, i) => sql`${field} as _c${text(i)}`);
  return statement.rows(
    sql`select ${join(named)} from ${table.getSchema().quoted} where ${statement.hasKey(columns, keys)}`,
  );
}

/** The place of the first key that has no row, or -1. A statement that cannot be rolled back must know beforehand. */
export async function firstGone(table: Table, columns: readonly Column[], keys: readonly Key[]): Promise<number> {
  if ((await readRows(table, columns, keys)).length >= keys.length) return -1;
  for (const [i, key] of keys.entries()) if ((await readRows(table, columns, [key])).length === 0) return i;
  return -1;
}

export async function lockRows(table: Table, columns: readonly Column[], keys: readonly Key[]): Promise<void> {
  const { writes } = table._context.dialect;
  if (!writes.lock || table.getSchema().isView) return;
  for (const batch of keyBatches(table, keys, (key) => key)) {
    const statement = new Statement(table);
    await statement.rows(writes.lock(table.getSchema().quoted, statement.hasKey(columns, batch)));
  }
}

/** A value as it is written. */
export function storedOrFail(value: unknown, column: Column, path: string, previous?: Stored): Stored {
  const stored = toStored(value, column, previous);
  if (stored !== undefined) return stored;
  const advice = value === undefined ? ' Leave it out, or pass null.' : '';
  const expected = refusal(value, column).replace(/^E(.*)\.$/s, 'e$1');
  throw new QueryError(`${path}: ${expected} for ${show(column.name)}, got ${show(value)}.${advice}`);
}

function assignments(fields: unknown, resolver: Resolver): Sql[] {
  const { source, path } = resolver;
  if (!isPlainObject(fields) || Object.keys(fields).length === 0) {
    throw new QueryError(`${path}: expected an object with the columns to set, got ${show(fields)}.`);
  }
  return Object.entries(fields).map(([name, value]) => {
    const column = resolver.term(name).column!;
    const node = nodeOf(value);
    return sql`${column.quoted} = ${node ? resolver.expression(node).sql : source.dialect.values.bind(storedOrFail(value, column, path), column)}`;
  });
}

/** `updateAll` with `fields`, and `deleteAll` without. */
export function changeAll(
  table: Table,
  verb: 'update' | 'delete',
  fields: unknown,
  conditions: unknown,
  options: BulkOptions,
): Promise<number> {
  const { dialect, catalog, database } = table._context;
  const path = table.getAlias();
  const build = (): Sql => {
    checkOptions(QueryError, path, options, ['all']);
    const source = new Source(dialect, path, table.getSchema(), []);
    source.nameInSql(path);
    const resolver = new Resolver(source, path);
    const filter = new ConditionParser(resolver).parse([conditions ?? {}]).filter((condition) => condition !== TRUE);
    if (filter.length === 0 && options.all !== true) {
      throw new QueryError(
        `${path}: ${verb}All() with empty conditions would ${verb} every row. If that is meant, pass { all: true } last.`,
      );
    }
    const [head, tail] = dialect.writes.changeAliased(verb, table.getSchema().quoted, source.quoted);
    return sql`${head}${clause('set', verb === 'update' ? assignments(fields, resolver) : [])}${tail}${clause('where', filter, and)}`;
  };
  return database.call(path, async () => new Statement(table).change(await catalog.withKnownTables(build)));
}
