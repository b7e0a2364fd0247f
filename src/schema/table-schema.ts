import { isDeepStrictEqual } from 'node:util';
import type { SqlText } from '../sql/fragment.js';
import { checkChoice, checkName, show, unknownName } from '../sql/check.js';
import { ConfigurationError } from '../sql/errors.js';
import type { Catalog } from './catalog.js';
import {
  type Column,
  COLUMN_TYPES,
  type ColumnType,
  type ForeignKey,
  type Index,
  type ReflectedTable,
} from './column.js';
import { type Override, overridden } from './override.js';
import type { OwnType } from './own-type.js';
import { TIME_UNITS } from './storage.js';
import { TYPES } from './types.js';

/**
 * A table as the database describes it. It follows `refreshSchema()`, and keeps its overrides.
 *
 * @example
 * articles.getSchema().getColumn('title'); // { type: 'string', length: 80, nullable: false, default: null, ... }
 */
export class TableSchema {
  readonly #catalog: Catalog;
  readonly #owner: { getAlias(): string; getTable(): string };
  readonly #overrides = new Map<string, Override>();
  #ignored: readonly string[] = [];
  readonly #everSeen = new Set<string>();
  #indexes: readonly Index[] = [];
  #reflected: ReflectedTable | undefined;
  #seen: { name: string; tables: unknown } | undefined;
  #columns = new Map<string, Column>();

  /** @internal */
  constructor(catalog: Catalog, owner: { getAlias(): string; getTable(): string }) {
    this.#catalog = catalog;
    this.#owner = owner;
  }

  /** The column names, in the table's order. */
  columns(): string[] {
    return [...this.byName.keys()];
  }

  /** Whether the table has a column of this name. */
  hasColumn(name: string): boolean {
    return this.byName.has(name);
  }

  /** A column's description, or undefined if there is no such column. */
  getColumn(name: string): Column | undefined {
    return this.byName.get(name);
  }

  /** A column's type, as reflected or overridden, or undefined if there is no such column. */
  getColumnType(name: string): ColumnType | undefined {
    return this.getColumn(name)?.type;
  }

  /**
   * Overrides a reflected type, for reads, conditions and writes alike. For timestamps that are kept as numbers,
   * `unit` says what those count. In place of a name, `{ base, decode, encode }` makes a type of your own.
   *
   * @example
   * this.getSchema().setColumnType('settings', 'json').setColumnType('seen', 'timestamp', 'milliseconds');
   * this.getSchema().setColumnType('homepage', { base: 'string', decode: (text) => new URL(text), encode: String });
   */
  setColumnType(name: string, type: ColumnType, unit?: 'seconds' | 'milliseconds' | 'julian'): this;
  setColumnType<Value, Base extends ColumnType>(
    name: string,
    type: OwnType<Value, Base>,
    unit?: 'seconds' | 'milliseconds' | 'julian',
  ): this;
  setColumnType(name: string, given: ColumnType | OwnType, unit?: 'seconds' | 'milliseconds' | 'julian'): this {
    const path = this.#owner.getAlias();
    const ownType = typeof given === 'object' && given !== null ? given : undefined;
    if (ownType && (typeof ownType.decode !== 'function' || typeof ownType.encode !== 'function'))
      throw new ConfigurationError(
        `${path}: expected { base, decode, encode } with two functions for the type of ${show(name)}, got ${show(given)}.`,
      );
    const type = checkChoice(
      ConfigurationError,
      path,
      ownType ? 'base type' : 'column type',
      ownType ? ownType.base : given,
      COLUMN_TYPES,
    );
    const units = TYPES[type].storedAs === 'timestamp' ? TIME_UNITS : [];
    if (unit !== undefined) checkChoice(ConfigurationError, path, `unit for a ${type}`, unit, units);
    this.#overrides.set(name, { type, ownType, unit });
    this.#seen = undefined;
    return this;
  }

  /** The primary key that the database declares, which is empty for a view. */
  getPrimaryKey(): string[] {
    return [...this.#current().primaryKey];
  }

  /** The indexes that cover every row, the primary key's among them. */
  indexes(): readonly Index[] {
    this.#current();
    return this.#indexes;
  }

  /** The foreign keys that the table declares. */
  foreignKeys(): readonly ForeignKey[] {
    return this.#current().foreignKeys.map(({ columns, table, references }) => ({ columns, table, references }));
  }

  /** @internal For `Table.setIgnoredColumns()`. */
  ignore(names: readonly string[]): void {
    if (!Array.isArray(names))
      throw new ConfigurationError(
        `${this.#owner.getAlias()}: expected a list of columns to ignore, got ${show(names)}.`,
      );
    this.#ignored = names.map((name) => checkName(ConfigurationError, this.#owner.getAlias(), 'ignored column', name));
    this.#seen = undefined;
  }

  /** @internal Whether a name is that of an ignored column, in the database's spelling or in an entity's. */
  ignores(name: string): boolean {
    return this.#ignored.some((ignored) => ignored === name || this.#catalog.fieldName?.(ignored) === name);
  }

  /** @internal Whether the table has had this column at any time since connecting. */
  hadColumn(name: string): boolean {
    return this.#everSeen.has(name);
  }

  /** @internal All that the database tells, without the overrides. */
  get reflected(): ReflectedTable {
    return this.#current();
  }

  /** @internal */
  get byName(): ReadonlyMap<string, Column> {
    this.#current();
    return this.#columns;
  }

  /** @internal */
  get quoted(): SqlText {
    return this.#current().quoted;
  }

  /** @internal */
  get bareName(): string {
    return this.#current().bareName;
  }

  /** @internal */
  get isView(): boolean {
    return this.#current().isView;
  }

  /** @internal The columns, with a missing table reported for `path`. */
  columnsFor(path: string): ReadonlyMap<string, Column> {
    this.#current(path);
    return this.#columns;
  }

  #current(path?: string): ReflectedTable {
    const name = this.#owner.getTable();
    if (this.#seen?.name === name && this.#seen.tables === this.#catalog.tables) return this.#reflected!;
    const alias = this.#owner.getAlias();
    const table = this.#catalog.get(name, path ?? alias);
    const columns = new Map<string, Column>();
    for (const reflected of table.columns) {
      const { name: field, nativeName } = reflected;
      if (this.ignores(field) || this.ignores(nativeName)) {
        if (!table.primaryKey.includes(field)) continue;
        throw new ConfigurationError(`${alias}: '${field}' is part of the primary key, and so cannot be ignored.`);
      }
      const override = this.#overrides.get(field);
      const isIndexed = table.indexes.some((index) => index.columns.includes(field));
      const column = override ? overridden(alias, reflected, override, isIndexed) : reflected;
      // A call that is under way tells columns by their identity, and must not be upset by a change to another one.
      const before = this.#columns.get(field);
      columns.set(field, before && isDeepStrictEqual(before, column) ? before : column);
    }
    for (const field of this.#overrides.keys()) {
      // The type of a column that has been dropped meanwhile does no harm.
      if (!columns.has(field) && !this.ignores(field) && !this.hadColumn(field))
        throw new ConfigurationError(unknownName(alias, 'column', field, columns.keys()));
    }
    this.#indexes = table.indexes.filter((index) => index.columns.every((field) => columns.has(field)));
    for (const field of columns.keys()) this.#everSeen.add(field);
    this.#columns = columns;
    this.#reflected = table;
    this.#seen = { name, tables: this.#catalog.tables };
    return table;
  }
}
