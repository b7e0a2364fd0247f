import type { SqlText } from '../sql/fragment.js';
import type { OwnType } from './own-type.js';
import type { Storage } from './storage.js';
import { type ColumnType, type StoredType, TYPES } from './types.js';

export { COLUMN_TYPES, type ColumnType, type ValueOfType } from './types.js';

/** A reflected column, with what a form needs to know about it. */
export interface Column {
  /** Its name in entities, conditions and input. */
  readonly name: string;
  /** Its name in the database, which differs only under the option `naming`. */
  readonly nativeName: string;
  /** What its values are in JavaScript. For a type of your own, its `base`. */
  readonly type: ColumnType;
  /** The engine's own name for the type, such as `varchar(80)`. */
  readonly nativeType: string;
  /** The most characters or bytes it holds, if there is a limit. */
  readonly length: number | null;
  /** A decimal's digits in all, if there is a limit. */
  readonly precision: number | null;
  /** A decimal's digits after the point, if that is fixed. */
  readonly scale: number | null;
  /** For a timestamp, the milliseconds that its values are multiples of: 1000 for whole seconds, and at least 1. */
  readonly resolution: number | null;
  /** Whether it takes NULL. */
  readonly nullable: boolean;
  /** The default if it is a constant, as the column's values are read; otherwise null. */
  readonly default: unknown;
  /** The default as SQL, constant or not. */
  readonly defaultExpression: string | null;
  /** Whether the database numbers new rows in it. */
  readonly autoIncrement: boolean;
  /** Computed by the database, and so never written. */
  readonly generated: boolean;
  /** The values that an enum allows, in their order; otherwise null. */
  readonly labels: readonly string[] | null;
  /** For a PostgreSQL array, whose `type` is `other`, what its items are; otherwise null. */
  readonly item: Column | null;
  /** @internal What `setColumnType()` was given, for a type of the user's own. */
  readonly ownType: OwnType | undefined;
  /** @internal The database sets it whenever the row changes, as by MySQL's ON UPDATE CURRENT_TIMESTAMP. */
  readonly changesOnUpdate: boolean;
  /** @internal What the table declares, whatever `setColumnType()` says. */
  readonly declaredType: StoredType;
  /** @internal What the database gets: the declared type, unless the column can hold the override's, as in SQLite. */
  readonly storedType: StoredType;
  /** @internal The native type's name without its size, in lower case. */
  readonly baseType: string;
  /** @internal */
  readonly quoted: SqlText;
  /** @internal Two values are equal in the database exactly when they are in JavaScript. */
  readonly exactKey: boolean;
  /** @internal An integer column that can hold values past 2^53. */
  readonly wide: boolean;
  /** @internal The type or collation, as far as the dialect needs it to cast a parameter or to compare values. */
  readonly cast: string | null;
  /** @internal */
  readonly storage: Storage;
}

/** An index that covers every row of its table. */
export interface Index {
  /** Its name in the database. */
  readonly name: string;
  /** Its columns in order, up to its first expression. */
  readonly columns: readonly string[];
  /** For each column, whether it is indexed in descending order. */
  readonly descending: readonly boolean[];
  /** Whether no two rows can have the same values in `columns`. */
  readonly unique: boolean;
  /** @internal For each prefix of the columns, the engine's estimate of rows per value. */
  readonly rowsPerKey: readonly (number | null)[];
}

/** A foreign key that a table declares. */
export interface ForeignKey {
  /** The columns that refer. */
  readonly columns: readonly string[];
  /** The referenced table, with its schema if that is not the default one. */
  readonly table: string;
  /** The columns that are referred to, in the same order. */
  readonly references: readonly string[];
}

export const DELETE_ACTIONS = ['cascade', 'restrict', 'no action', 'set null', 'set default'] as const;
export type DeleteAction = (typeof DELETE_ACTIONS)[number];

export interface DeclaredKey extends ForeignKey {
  /** SQLite tells only a number. */
  readonly name: string;
  readonly onDelete: DeleteAction;
}

/** Any unique index, under the name that the engine's errors give it. */
export interface UniqueKey {
  readonly name: string;
  /** Without its expressions. */
  readonly columns: readonly string[];
  readonly isPrimary: boolean;
  /** False if it leaves rows out, or holds an expression or only the start of a column. */
  readonly isWhole: boolean;
}

/** A `shadow` is one in which a virtual table of SQLite, such as FTS5, keeps its data. */
export const TABLE_KINDS = ['table', 'view', 'partitioned', 'foreign', 'shadow'] as const;
export type TableKind = (typeof TABLE_KINDS)[number];

/**
 * What may come between a write and the row that it leaves.
 * - `before`: a trigger may change a new row, or send it elsewhere.
 * - `after`: a trigger may change the row after RETURNING has shown it.
 * - `rule`: a rule of PostgreSQL takes the place of the INSERT.
 */
export const TRIGGERS = ['before', 'after', 'rule'] as const;
export type Trigger = (typeof TRIGGERS)[number];

export interface ReflectedTable {
  /** How users name it: with its schema unless that is the default one. */
  readonly name: string;
  readonly schema: string;
  readonly bareName: string;
  readonly quoted: SqlText;
  readonly kind: TableKind;
  readonly isView: boolean;
  /** The name of the table that it is a partition of. */
  readonly partitionOf: string | null;
  /** Whether it, or a partition at any depth, is a foreign table. */
  readonly isRemote: boolean;
  /** False for a table of MySQL whose storage engine has no transactions, such as MyISAM. */
  readonly canRollBack: boolean;
  readonly triggers: readonly Trigger[];
  readonly columns: Column[];
  readonly primaryKey: readonly string[];
  readonly indexes: Index[];
  readonly uniqueKeys: UniqueKey[];
  readonly foreignKeys: DeclaredKey[];
}

/** @internal Whether values of two columns are equal in the database exactly when they are in JavaScript. */
export function areExactKeys(a: Column, b: Column): boolean {
  return a.exactKey && b.exactKey && a.storedType === b.storedType;
}

/** @internal Whether an index lets at most one row have any given values in these columns. */
export function isUnique(indexes: readonly Index[], names: readonly (string | undefined)[]): boolean {
  return indexes.some(({ unique, columns }) => unique && columns.every((name) => names.includes(name)));
}

/** @internal Stands in for the column that a computed field does not have. */
export function computedColumn(name: string, type: ColumnType): Column {
  const { storedAs } = TYPES[type];
  return {
    name,
    nativeName: name,
    type,
    nativeType: '',
    length: null,
    precision: null,
    scale: null,
    resolution: null,
    nullable: true,
    default: null,
    defaultExpression: null,
    autoIncrement: false,
    generated: true,
    labels: null,
    item: null,
    ownType: undefined,
    changesOnUpdate: false,
    declaredType: storedAs,
    storedType: storedAs,
    baseType: '',
    quoted: '' as SqlText,
    exactKey: false,
    wide: storedAs === 'integer',
    cast: null,
    storage: {},
  };
}
