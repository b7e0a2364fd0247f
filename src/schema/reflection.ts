import type { SqlText } from '../sql/fragment.js';
import { groupBy } from '../support/object.js';
import type { Column, ColumnType, ReflectedTable } from './column.js';
import { decode } from './decode.js';

/** Drivers give catalog flags and sizes as booleans, numbers or strings. */
type Loose = boolean | number | string | null;

export interface TableRow {
  schema_name: string;
  table_name: string;
}

/** What a dialect's catalog queries return, each ordered by table and position. */
export interface ColumnRow extends TableRow {
  is_default_schema: Loose;
  is_view: Loose;
  column_name: string;
  native_type: string;
  base_type: string;
  max_length: Loose;
  num_precision: Loose;
  num_scale: Loose;
  is_nullable: Loose;
  default_sql: string | null;
  is_auto: Loose;
  is_generated: Loose;
  cast_to: string | null;
}

export interface IndexRow extends TableRow {
  index_name: string;
  /** Null for an expression. */
  column_name: string | null;
  is_descending: Loose;
  is_unique: Loose;
  is_primary: Loose;
  rows_per_key: Loose;
}

export interface ForeignKeyRow extends TableRow {
  key_name: string;
  column_name: string;
  target_schema: string;
  target_table: string;
  /** Null where the key refers to the primary key without naming it. */
  target_column: string | null;
}

export interface CatalogRows {
  columns: ColumnRow[];
  indexes: IndexRow[];
  foreignKeys: ForeignKeyRow[];
}

export interface ColumnTraits {
  type: ColumnType;
  exactKey?: boolean;
  wide?: boolean;
}

interface Describer {
  quote(name: string): SqlText;
  traitsOf(row: ColumnRow): ColumnTraits;
  foldName(name: string): string;
}

export const tableOf = (row: TableRow): string => `${row.schema_name}\0${row.table_name}`;
const flag = (value: Loose): boolean => Number(value) === 1;
const size = (value: Loose): number | null => (value === null || Number(value) < 0 ? null : Number(value));

/** The text of a default such as `'draft'::text`, `((0))` or `N'x'`; nothing if it is an expression. */
function constantOf(expression: string): string | undefined {
  const match = /^\(*(?:[Nb]?'((?:[^']|'')*)'|(-?[\d.]+|true|false))\)*(?:::[\w\s".()[\],]+)?$/i.exec(expression);
  return match?.[1]?.replaceAll("''", "'") ?? match?.[2];
}

function toColumn(row: ColumnRow, dialect: Describer): Column {
  const { type, exactKey = type === 'integer', wide = false } = dialect.traitsOf(row);
  const defaultExpression = /^null(::.*)?$/i.test(row.default_sql ?? 'null') ? null : row.default_sql;
  const column: Column = {
    name: row.column_name,
    type,
    nativeType: row.native_type,
    length: type === 'string' || type === 'binary' ? size(row.max_length) : null,
    precision: type === 'decimal' ? size(row.num_precision) : null,
    scale: type === 'decimal' ? size(row.num_scale) : null,
    nullable: flag(row.is_nullable),
    default: null,
    defaultExpression,
    autoIncrement: flag(row.is_auto),
    generated: flag(row.is_generated),
    storedType: type,
    baseType: row.base_type,
    quoted: dialect.quote(row.column_name),
    exactKey,
    wide,
    cast: row.cast_to,
  };
  return { ...column, default: decode(constantOf(defaultExpression ?? '') ?? null, column) };
}

export function assembleTables(rows: CatalogRows, dialect: Describer): ReflectedTable[] {
  const tables = new Map<string, ReflectedTable>();
  const keyOf = (schema: string, table: string): string => dialect.foldName(`${schema}\0${table}`);

  for (const group of groupBy(rows.columns, tableOf)) {
    const { schema_name: schema, table_name: bareName } = group[0];
    const path = flag(group[0].is_default_schema) ? [bareName] : [schema, bareName];
    tables.set(keyOf(schema, bareName), {
      name: path.join('.'),
      schema,
      bareName,
      quoted: path.map((part) => dialect.quote(part)).join('.') as SqlText,
      isView: flag(group[0].is_view),
      columns: group.map((row) => toColumn(row, dialect)),
      primaryKey: [],
      indexes: [],
      foreignKeys: [],
    });
  }

  for (const group of groupBy(rows.indexes, (row) => `${tableOf(row)}\0${row.index_name}`)) {
    const table = tables.get(keyOf(group[0].schema_name, group[0].table_name));
    // An index is of use to us up to its first expression.
    const end = group.findIndex((row) => row.column_name === null);
    const usable = end < 0 ? group : group.slice(0, end);
    if (!table || usable.length === 0) continue;
    const columns = usable.map((row) => row.column_name!);
    if (flag(group[0].is_primary)) table.primaryKey = columns;
    table.indexes.push({
      name: group[0].index_name,
      columns,
      descending: usable.map((row) => flag(row.is_descending)),
      unique: end < 0 && flag(group[0].is_unique),
      rowsPerKey: usable.map((row) => size(row.rows_per_key)),
    });
  }

  for (const group of groupBy(rows.foreignKeys, (row) => `${tableOf(row)}\0${row.key_name}`)) {
    const target = tables.get(keyOf(group[0].target_schema, group[0].target_table));
    if (!target) continue;
    const spelt = (name: string): string =>
      target.columns.find((column) => dialect.foldName(column.name) === dialect.foldName(name))?.name ?? name;
    tables.get(keyOf(group[0].schema_name, group[0].table_name))?.foreignKeys.push({
      columns: group.map((row) => row.column_name),
      table: target.name,
      references: group.map((row, i) => (row.target_column === null ? target.primaryKey[i] : spelt(row.target_column))),
    });
  }
  return [...tables.values()];
}
