import type { SqlText } from '../sql/fragment.js';
import { groupBy } from '../sql/object.js';
import type { Column, ColumnType, DeleteAction, ReflectedTable, TableKind } from './column.js';
import { decode } from './decode.js';
import { resolutionOf } from './instants.js';
import type { Storage } from './storage.js';
import { TYPES } from './types.js';

/** Drivers give catalog flags and sizes as booleans, numbers or strings. */
type Loose = boolean | number | string | null;

export interface TableRow {
  schema_name: string;
  table_name: string;
}

/** What a dialect's catalog queries return, each ordered by table and position. */
export interface ColumnRow extends TableRow {
  is_default_schema: Loose;
  table_kind: TableKind;
  /** The table that this one is a partition of. */
  parent_schema?: string | null;
  parent_name?: string | null;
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
  changes_on_update?: Loose;
  cast_to: string | null;
  labels?: string[];
  /** An array's items. */
  item?: ColumnRow;
  /** What is known beyond its traits, as from looking at its rows. */
  storage?: Storage;
}

export interface IndexRow extends TableRow {
  index_name: string;
  /** Null for an expression. */
  column_name: string | null;
  is_descending: Loose;
  is_unique: Loose;
  is_primary: Loose;
  /** Whether it leaves rows out. */
  is_partial?: Loose;
  /** Whether it holds only the start of this column. */
  is_prefix?: Loose;
  rows_per_key: Loose;
}

export interface ForeignKeyRow extends TableRow {
  key_name: string;
  column_name: string;
  target_schema: string;
  target_table: string;
  /** Null where the key refers to the primary key without naming it. */
  target_column: string | null;
  /** As in SQL, in any case. */
  on_delete?: string;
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
  storage?: Storage;
}

interface Describer {
  quote(name: string): SqlText;
  traitsOf(row: ColumnRow): ColumnTraits;
  foldName(name: string): string;
}

export const columnOf = (row: ColumnRow | IndexRow): string => `${tableOf(row)}\0${row.column_name}`;
export const tableOf = (row: TableRow): string => `${row.schema_name}\0${row.table_name}`;
const flag = (value: Loose | undefined): boolean => Number(value) === 1;
const size = (value: Loose): number | null => (value === null || Number(value) < 0 ? null : Number(value));

/** The text of a default such as `'draft'::text`, `((0))` or `N'x'`; nothing if it is an expression. */
function constantOf(expression: string): string | undefined {
  const match = /^\(*(?:[Nb]?'((?:[^']|'')*)'|(-?[\d.]+|true|false))\)*(?:::[\w\s".()[\],]+)?$/i.exec(expression);
  return match?.[1]?.replaceAll("''", "'") ?? match?.[2];
}

function toColumn(row: ColumnRow, dialect: Describer): Column {
  const traits = dialect.traitsOf(row);
  const { storedAs } = TYPES[traits.type];
  const { type, exactKey = storedAs === 'integer', wide = false } = traits;
  const storage = { ...traits.storage, ...row.storage };
  const defaultExpression = /^null(::.*)?$/i.test(row.default_sql ?? 'null') ? null : row.default_sql;
  const column: Column = {
    name: row.column_name,
    nativeName: row.column_name,
    type,
    nativeType: row.native_type,
    length: storedAs === 'string' || storedAs === 'binary' ? size(row.max_length) : null,
    precision: storedAs === 'decimal' ? size(row.num_precision) : null,
    scale: storedAs === 'decimal' ? size(row.num_scale) : null,
    resolution: resolutionOf(storedAs, storage),
    nullable: flag(row.is_nullable),
    default: null,
    defaultExpression,
    autoIncrement: flag(row.is_auto),
    generated: flag(row.is_generated),
    labels: row.labels ?? null,
    item: row.item ? toColumn(row.item, dialect) : null,
    ownType: undefined,
    changesOnUpdate: flag(row.changes_on_update),
    declaredType: storedAs,
    storedType: storedAs,
    baseType: row.base_type,
    quoted: dialect.quote(row.column_name),
    exactKey,
    wide,
    cast: row.cast_to,
    storage,
  };
  const constant = constantOf(defaultExpression ?? '') ?? null;
  return { ...column, default: decode(constant, column) };
}

function toTable(rows: ColumnRow[], dialect: Describer): ReflectedTable {
  const { schema_name: schema, table_name: bareName, table_kind: kind } = rows[0];
  const path = flag(rows[0].is_default_schema) ? [bareName] : [schema, bareName];
  return {
    name: path.join('.'),
    schema,
    bareName,
    quoted: path.map((part) => dialect.quote(part)).join('.') as SqlText,
    kind,
    isView: kind === 'view',
    partitionOf: null,
    isRemote: kind === 'foreign',
    columns: rows.map((row) => toColumn(row, dialect)),
    primaryKey: [],
    indexes: [],
    uniqueKeys: [],
    foreignKeys: [],
  };
}

function addIndex(table: ReflectedTable, rows: IndexRow[]): void {
  const name = rows[0].index_name;
  const [isUnique, isPrimary, isPartial] = [rows[0].is_unique, rows[0].is_primary, rows[0].is_partial].map(flag);
  const end = rows.findIndex((row) => row.column_name === null);
  const columns = rows.flatMap((row) => row.column_name ?? []);
  const isWhole = end < 0 && !isPartial && !rows.some((row) => flag(row.is_prefix));
  if (isUnique) table.uniqueKeys.push({ name, columns, isPrimary, isWhole });
  if (isPrimary) table.primaryKey = columns;
  // An index is of use to a read up to its first expression.
  const usable = end < 0 ? rows : rows.slice(0, end);
  if (isPartial || usable.length === 0) return;
  table.indexes.push({
    name,
    columns: columns.slice(0, usable.length),
    descending: usable.map((row) => flag(row.is_descending)),
    unique: end < 0 && isUnique,
    rowsPerKey: usable.map((row) => size(row.rows_per_key)),
  });
}

/** Gives the columns other names, in keys and indexes too. Two that would get one name keep their own. */
function renamed(tables: ReflectedTable[], fieldName: (nativeName: string) => string): ReflectedTable[] {
  const namesIn = ({ columns }: ReflectedTable): Map<string, string> => {
    const lone = groupBy(columns, ({ name }) => fieldName(name)).filter((group) => group.length === 1);
    return new Map(lone.map(([{ name }]) => [name, fieldName(name)]));
  };
  const names = new Map(tables.map((table) => [table.name, namesIn(table)]));
  const inTable = (table: string, list: readonly string[]): string[] =>
    list.map((name) => names.get(table)!.get(name) ?? name);
  return tables.map((table) => {
    const withNames = <Key extends { columns: readonly string[] }>(key: Key): Key => ({
      ...key,
      columns: inTable(table.name, key.columns),
    });
    return {
      ...table,
      columns: table.columns.map((column) => ({ ...column, name: inTable(table.name, [column.name])[0] })),
      primaryKey: inTable(table.name, table.primaryKey),
      indexes: table.indexes.map(withNames),
      uniqueKeys: table.uniqueKeys.map(withNames),
      foreignKeys: table.foreignKeys.map((key) => ({
        ...withNames(key),
        references: inTable(key.table, key.references),
      })),
    };
  });
}

export function assembleTables(
  rows: CatalogRows,
  dialect: Describer,
  fieldName?: (nativeName: string) => string,
): ReflectedTable[] {
  const keyOf = (schema: string, table: string): string => dialect.foldName(`${schema}\0${table}`);
  const groups = groupBy(rows.columns, tableOf);
  const tables = new Map(
    groups.map((group) => [keyOf(group[0].schema_name, group[0].table_name), toTable(group, dialect)]),
  );
  const owner = (row: TableRow): ReflectedTable | undefined => tables.get(keyOf(row.schema_name, row.table_name));

  const parents = new Map(
    groups.map(([row]) => [owner(row)!, tables.get(keyOf(row.parent_schema ?? '', row.parent_name ?? ''))]),
  );
  for (const [table, parent] of parents) {
    table.partitionOf = parent?.name ?? null;
    for (let above = parent; above && table.kind === 'foreign'; above = parents.get(above)) above.isRemote = true;
  }

  for (const group of groupBy(rows.indexes, (row) => `${tableOf(row)}\0${row.index_name}`)) {
    const table = owner(group[0]);
    if (table) addIndex(table, group);
  }

  for (const group of groupBy(rows.foreignKeys, (row) => `${tableOf(row)}\0${row.key_name}`)) {
    const target = tables.get(keyOf(group[0].target_schema, group[0].target_table));
    if (!target) continue;
    const spelt = (name: string): string =>
      target.columns.find((column) => dialect.foldName(column.name) === dialect.foldName(name))?.name ?? name;
    owner(group[0])?.foreignKeys.push({
      name: group[0].key_name,
      columns: group.map((row) => row.column_name),
      table: target.name,
      references: group.map((row, i) => (row.target_column === null ? target.primaryKey[i] : spelt(row.target_column))),
      onDelete: (group[0].on_delete ?? 'no action').toLowerCase().replace('_', ' ') as DeleteAction,
    });
  }
  return fieldName ? renamed([...tables.values()], fieldName) : [...tables.values()];
}
