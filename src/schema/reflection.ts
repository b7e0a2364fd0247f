// From the rows of an engine's catalog queries to the description of a schema.

import { groupBy } from '../sql/object.js';
import type { DeleteAction, TableKind, Trigger } from './column.js';
import {
  type ColumnDescription,
  fullNameOf,
  type IndexDescription,
  type Sample,
  type SchemaDescription,
  type TableDescription,
} from './description.js';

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
  lacks_transactions?: Loose;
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
  cast_to?: string | null;
  code_page?: number;
  is_domain?: Loose;
  operators?: string[];
  labels?: string[];
  /** An array's items. */
  item?: ColumnRow;
  sample?: Sample;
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

export interface TriggerRow extends TableRow {
  kind: Trigger;
}

export interface CatalogRows {
  columns: ColumnRow[];
  indexes: IndexRow[];
  foreignKeys: ForeignKeyRow[];
  triggers?: TriggerRow[];
  aggregates?: string[];
}

interface Naming {
  foldName(name: string): string;
  readonly ownSchema: string | undefined;
}

export const columnOf = (row: ColumnRow | IndexRow): string => `${tableOf(row)}\0${row.column_name}`;
export const tableOf = (row: TableRow): string => `${row.schema_name}\0${row.table_name}`;
const flag = (value: Loose | undefined): boolean => Number(value) === 1;
const size = (value: Loose | undefined): number | undefined => (Number(value ?? -1) < 0 ? undefined : Number(value));

/** An object without its fields that are false, null or empty lists, and undefined if that is all of them. */
export function sparse<Fields extends object>(fields: Fields): Fields | undefined {
  const kept = Object.entries(fields).filter(
    ([, value]) => (value ?? false) !== false && !(Array.isArray(value) && value.length === 0),
  );
  return kept.length > 0 ? (Object.fromEntries(kept) as Fields) : undefined;
}

function describeColumn(row: ColumnRow): ColumnDescription {
  return sparse<ColumnDescription>({
    name: row.column_name,
    nativeType: row.native_type,
    baseType: row.base_type,
    length: size(row.max_length),
    precision: size(row.num_precision),
    scale: size(row.num_scale),
    nullable: flag(row.is_nullable),
    default: /^null(::.*)?$/i.test(row.default_sql ?? 'null') ? undefined : row.default_sql!,
    autoIncrement: flag(row.is_auto),
    generated: flag(row.is_generated),
    changesOnUpdate: flag(row.changes_on_update),
    cast: row.cast_to ?? undefined,
    codePage: size(row.code_page) || undefined,
    isDomain: flag(row.is_domain),
    operators: row.operators,
    labels: row.labels,
    item: row.item && describeColumn(row.item),
    sample: row.sample && sparse(row.sample),
  })!;
}

function describeIndex(rows: IndexRow[]): IndexDescription {
  const descending = rows.map((row) => flag(row.is_descending));
  // These are estimates, whose further digits would only change from one reflection to the next.
  const rowsPerKey = rows.map((row) => Number(size(row.rows_per_key)?.toPrecision(3)) || null);
  return sparse<IndexDescription>({
    name: rows[0].index_name,
    columns: rows.map((row) => row.column_name),
    descending: descending.includes(true) ? descending : undefined,
    unique: flag(rows[0].is_unique),
    primary: flag(rows[0].is_primary),
    partial: flag(rows[0].is_partial),
    prefix: rows.some((row) => flag(row.is_prefix)),
    rowsPerKey: rowsPerKey.some(Boolean) ? rowsPerKey : undefined,
  })!;
}

export function describeSchema(rows: CatalogRows, naming: Naming): SchemaDescription {
  const keyOf = (schema: string, table: string): string => naming.foldName(`${schema}\0${table}`);
  const tables = new Map<string, TableDescription>();
  const groups = groupBy(rows.columns, tableOf);
  for (const group of groups) {
    const { schema_name: schema, table_name: name, table_kind: kind, is_default_schema: isDefault } = group[0];
    const isQualified = !flag(isDefault);
    const place = { schema: naming.ownSchema !== undefined && !isQualified ? undefined : schema, isQualified };
    tables.set(keyOf(schema, name), {
      name,
      ...place,
      kind,
      lacksTransactions: flag(group[0].lacks_transactions),
      columns: group.map(describeColumn),
    });
  }
  const owner = (row: TableRow): TableDescription | undefined => tables.get(keyOf(row.schema_name, row.table_name));
  const hasColumn = (table: TableDescription, name: string | null): boolean =>
    name === null || table.columns.some((column) => column.name === name);

  const parents = new Map(
    groups.map(([row]) => [owner(row)!, tables.get(keyOf(row.parent_schema ?? '', row.parent_name ?? ''))]),
  );
  const lineOf = (table: TableDescription | undefined): TableDescription[] =>
    table ? [table, ...lineOf(parents.get(table))] : [];
  for (const [table, parent] of parents) {
    table.partitionOf = parent && fullNameOf(parent);
    if (table.kind === 'foreign') for (const above of lineOf(table)) above.isRemote = true;
  }
  // A partition's trigger also fires for a row that is written to the table above it.
  for (const row of rows.triggers ?? [])
    for (const table of lineOf(owner(row))) table.triggers = [...new Set([...(table.triggers ?? []), row.kind])].sort();

  for (const group of groupBy(rows.indexes, (row) => `${tableOf(row)}\0${row.index_name}`)) {
    const table = owner(group[0]);
    // A migration may have come between two of the catalog queries.
    if (table && group.every((row) => hasColumn(table, row.column_name)))
      (table.indexes ??= []).push(describeIndex(group));
  }

  for (const group of groupBy(rows.foreignKeys, (row) => `${tableOf(row)}\0${row.key_name}`)) {
    const [table, target] = [owner(group[0]), tables.get(keyOf(group[0].target_schema, group[0].target_table))];
    if (!table || !target || !group.every((row) => hasColumn(table, row.column_name))) continue;
    const primaryKey = target.indexes?.find(({ primary }) => primary)?.columns ?? [];
    const spelt = (name: string): string =>
      target.columns.find((column) => naming.foldName(column.name) === naming.foldName(name))?.name ?? name;
    const references = group.map((row, i) => (row.target_column === null ? primaryKey[i] : spelt(row.target_column)));
    // SQLite takes a key to a table that has no primary key, and fails only when it is used.
    if (!references.every(Boolean)) continue;
    (table.foreignKeys ??= []).push({
      name: group[0].key_name,
      columns: group.map((row) => row.column_name),
      table: fullNameOf(target),
      references: references as string[],
      onDelete: (group[0].on_delete ?? 'no action').toLowerCase().replace('_', ' ') as DeleteAction,
    });
  }
  return {
    tables: [...tables.values()].map((table) => sparse(table)!),
    ...sparse({ aggregates: rows.aggregates?.toSorted() }),
  };
}
