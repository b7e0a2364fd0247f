// A schema as plain JSON. Reflection gives it, and the file of a schema cache holds it, so files that are in use
// depend on every name here: add to them, and change none. What is false, null or empty is left out.

import type { DeclaredKey, TableKind, Trigger } from './column.js';
import type { Storage } from './storage.js';

/** How a column spells its timestamps. */
export type TimeForm = Pick<Storage, 'unit' | 'isNumeric' | 'ticks' | 'spelling' | 'isMixed'>;

/** What some of a column's rows have shown. */
export interface Sample {
  form?: TimeForm;
  /** It has an index, and holds nothing but 0 and 1. */
  isZeroOrOne?: boolean;
  /** Its UUIDs are in both cases. */
  hasMixedCase?: boolean;
  /** The database has keys that are UUIDs in capitals. */
  keepsCase?: boolean;
  /** Values that are not of its type. Being data, they are never written to a file. */
  strays?: (string | number)[];
}

export interface ColumnDescription {
  name: string;
  nativeType: string;
  /** The native type's name without its size, in lower case. */
  baseType: string;
  length?: number;
  precision?: number;
  /** The places of a number, or of a second's fraction. */
  scale?: number;
  nullable?: boolean;
  /** As SQL. */
  default?: string;
  autoIncrement?: boolean;
  generated?: boolean;
  changesOnUpdate?: boolean;
  /** On PostgreSQL, the type that parameters are cast to. Elsewhere, the collation. */
  cast?: string;
  /** SQL Server's, for text that is not Unicode. */
  codePage?: number;
  isDomain?: boolean;
  /** For a type of a PostgreSQL extension, how it spells `<`, `<=`, `=`, `>=` and `>`. */
  operators?: string[];
  labels?: string[];
  item?: ColumnDescription;
  sample?: Sample;
}

export interface IndexDescription {
  name: string;
  /** Null stands for an expression. */
  columns: (string | null)[];
  descending?: boolean[];
  unique?: boolean;
  primary?: boolean;
  /** It leaves rows out. */
  partial?: boolean;
  /** It holds only the start of a column. */
  prefix?: boolean;
  rowsPerKey?: (number | null)[];
}

export interface TableDescription {
  name: string;
  /** Left out for the MySQL database that is connected to, whose name differs from one environment to the next. */
  schema?: string;
  /** Whether statements must name its schema. */
  isQualified?: boolean;
  kind: TableKind;
  partitionOf?: string;
  isRemote?: boolean;
  lacksTransactions?: boolean;
  triggers?: Trigger[];
  columns: ColumnDescription[];
  indexes?: IndexDescription[];
  foreignKeys?: DeclaredKey[];
}

export interface SchemaDescription {
  tables: TableDescription[];
  /** The aggregate functions that users have defined, in lower case. */
  aggregates?: string[];
}

/** How users name a table. */
export const fullNameOf = ({ name, schema, isQualified }: TableDescription): string =>
  isQualified ? `${schema}.${name}` : name;

/** Text that is the same for two descriptions unless a migration lies between them. Rows and statistics do not count. */
export function structureOf({ tables, aggregates }: SchemaDescription): string {
  const normal = (key: string, value: unknown): unknown => {
    if (key === 'sample' || key === 'rowsPerKey') return undefined;
    if (typeof value !== 'object' || value === null) return value;
    if (!Array.isArray(value)) return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
    // Restoring a dump makes these in another order.
    const isUnordered = key === 'tables' || key === 'indexes' || key === 'foreignKeys';
    return isUnordered ? value.map((item) => JSON.stringify(item, normal)).sort() : value;
  };
  return JSON.stringify({ tables, aggregates }, normal);
}
