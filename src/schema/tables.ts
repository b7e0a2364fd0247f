// From the description of a schema to the tables and columns that queries and writes work with.

import type { SqlText } from '../sql/fragment.js';
import { groupBy } from '../sql/object.js';
import type { Column, ColumnType, Index, ReflectedTable, UniqueKey } from './column.js';
import { decode } from './decode.js';
import { type ColumnDescription, fullNameOf, type IndexDescription, type TableDescription } from './description.js';
import { resolutionOf } from './instants.js';
import type { Storage } from './storage.js';
import { storedAs } from './types.js';

/** What an engine makes of a column's description. */
export interface ColumnTraits {
  type: ColumnType;
  exactKey?: boolean;
  wide?: boolean;
  storage?: Storage;
}

/** Where a column is: its own name and its table's as SQL has them, and the table's indexes. */
export interface ColumnPlace {
  column: SqlText;
  table: SqlText;
  indexes: readonly IndexDescription[];
}

export interface Describer {
  readonly ownSchema: string | undefined;
  quote(name: string): SqlText;
  foldName(name: string): string;
  traitsOf(column: ColumnDescription, place: ColumnPlace): ColumnTraits;
}

/** The text of a default such as `'draft'::text`, `((0))` or `N'x'`; nothing if it is an expression. */
function constantOf(expression: string): string | undefined {
  const match = /^\(*(?:[Nb]?'((?:[^']|'')*)'|(-?[\d.]+|true|false))\)*(?:::[\w\s".()[\],]+)?$/i.exec(expression);
  return match?.[1]?.replaceAll("''", "'") ?? match?.[2];
}

function toColumn(described: ColumnDescription, name: string, place: ColumnPlace, dialect: Describer): Column {
  const { type, storage = {}, wide = false, exactKey } = dialect.traitsOf(described, place);
  const storedType = storedAs(type);
  const { length = null, precision = null, scale = null, item } = described;
  const column: Column = {
    name,
    nativeName: described.name,
    type,
    nativeType: described.nativeType,
    length: storedType === 'string' || storedType === 'binary' ? length : null,
    precision: storedType === 'decimal' ? precision : null,
    scale: storedType === 'decimal' ? scale : null,
    resolution: resolutionOf(storedType, storage),
    nullable: described.nullable ?? false,
    default: null,
    defaultExpression: described.default ?? null,
    autoIncrement: described.autoIncrement ?? false,
    generated: described.generated ?? false,
    labels: described.labels ?? null,
    item: item ? toColumn(item, item.name, place, dialect) : null,
    ownType: undefined,
    changesOnUpdate: described.changesOnUpdate ?? false,
    declaredType: storedType,
    storedType,
    baseType: described.baseType,
    quoted: place.column,
    exactKey: exactKey ?? storedType === 'integer',
    wide,
    cast: described.cast ?? null,
    storage,
  };
  const constant = described.default && constantOf(described.default);
  return constant === undefined ? column : { ...column, default: decode(constant, column) };
}

type Rename = (nativeName: string) => string;

/** An index is of use to a read if it has every row, and up to its first expression. */
function toIndex(
  { name, columns, descending, unique, partial, rowsPerKey }: IndexDescription,
  rename: Rename,
): Index | [] {
  const end = columns.indexOf(null);
  const usable = (end < 0 ? columns : columns.slice(0, end)) as string[];
  if (partial || usable.length === 0) return [];
  return {
    name,
    columns: usable.map(rename),
    descending: usable.map((_name, i) => descending?.[i] ?? false),
    unique: end < 0 && unique === true,
    rowsPerKey: usable.map((_name, i) => rowsPerKey?.[i] ?? null),
  };
}

function toUniqueKey(
  { name, columns, unique, primary, partial, prefix }: IndexDescription,
  rename: Rename,
): UniqueKey | [] {
  const named = columns.flatMap((column) => (column === null ? [] : rename(column)));
  const isWhole = named.length === columns.length && !partial && !prefix;
  return unique ? { name, columns: named, isPrimary: primary === true, isWhole } : [];
}

/** Gives a table's columns their names in entities. Two that would get one name keep their own. */
function renamerOf({ columns }: TableDescription, fieldName: Rename | undefined): Rename {
  if (!fieldName) return (name) => name;
  const lone = groupBy(columns, ({ name }) => fieldName(name)).filter((group) => group.length === 1);
  const names = new Map(lone.map(([{ name }]) => [name, fieldName(name)]));
  return (name) => names.get(name) ?? name;
}

function once<Value>(compute: () => Value): () => Value {
  let value: Value | undefined;
  return () => (value ??= compute());
}

/** A table's columns and keys are made when they are first asked for, since a process may use few of many tables. */
export function tablesOf(
  described: readonly TableDescription[],
  dialect: Describer,
  fieldName?: Rename,
): ReflectedTable[] {
  const renamers = new Map(described.map((table) => [fullNameOf(table), once(() => renamerOf(table, fieldName))]));
  return described.map((table): ReflectedTable => {
    const { schema = dialect.ownSchema ?? '', kind, indexes = [], foreignKeys = [] } = table;
    const name = fullNameOf(table);
    const quoted = (
      table.isQualified ? `${dialect.quote(schema)}.${dialect.quote(table.name)}` : dialect.quote(table.name)
    ) as SqlText;
    const rename: Rename = (column) => renamers.get(name)!()(column);
    const columns = once(() =>
      table.columns.map((column) =>
        toColumn(column, rename(column.name), { column: dialect.quote(column.name), table: quoted, indexes }, dialect),
      ),
    );
    const keys = once(() => {
      const uniqueKeys = indexes.flatMap((index) => toUniqueKey(index, rename));
      return {
        uniqueKeys,
        primaryKey: uniqueKeys.find(({ isPrimary }) => isPrimary)?.columns ?? [],
        indexes: indexes.flatMap((index) => toIndex(index, rename)),
        foreignKeys: foreignKeys.map((key) => ({
          ...key,
          columns: key.columns.map(rename),
          references: key.references.map(renamers.get(key.table)!()),
        })),
      };
    });
    return {
      name,
      schema,
      bareName: table.name,
      quoted,
      kind,
      isView: kind === 'view',
      partitionOf: table.partitionOf ?? null,
      isRemote: table.isRemote ?? false,
      canRollBack: !table.lacksTransactions,
      triggers: table.triggers ?? [],
      get columns() {
        return columns();
      },
      get primaryKey() {
        return keys().primaryKey;
      },
      get indexes() {
        return keys().indexes;
      },
      get uniqueKeys() {
        return keys().uniqueKeys;
      },
      get foreignKeys() {
        return keys().foreignKeys;
      },
    };
  });
}
