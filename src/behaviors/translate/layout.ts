import { type Expression, sql } from 'kysely';
import type { Association } from '../../model/association/association.js';
import type { Row } from '../../model/entity/entity.js';
import { equalTo } from '../../model/query/conditions.js';
import type { Query } from '../../model/query/query.js';
import type { Table } from '../../orm/table/table.js';
import { valueAs } from '../../write/input/primary-key.js';
import { misconfigured, type TranslateConfig } from './config.js';

/** Where contained translation rows wait until they are grouped by locale. */
export const ROWS = '_i18n';

export interface Place {
  where: Row;
  column: string;
}

/** How one table's translations are stored. */
export abstract class Layout {
  readonly primaryKey: string[];
  readonly association: Association;
  /** The table that holds the translations. */
  readonly store: Table;

  constructor(
    readonly table: Table,
    readonly config: TranslateConfig,
    usualStore: string,
  ) {
    this.primaryKey = [table.getPrimaryKey()].flat();
    if (this.primaryKey.length === 0) throw misconfigured(table, 'it needs a primary key. Call setPrimaryKey().');
    const name = `${table.getAlias()}I18n`;
    const className = config.translationTable ?? usualStore;
    this.association = table.hasAssociation(name)
      ? table.getAssociation(name)
      : table.hasMany(name, { className, propertyName: ROWS });
    if (this.association.getClassName() !== className) {
      throw misconfigured(table, 'its translation table is already in use. Choose it in addBehavior().');
    }
    this.store = this.association.getTarget();
  }

  abstract readonly fields: readonly string[];
  /** The store's columns that refer to the table's primary key. */
  abstract readonly foreignKey: string[];
  /** What tells this table's rows from others' in the store. */
  abstract readonly discriminator: Row;

  /** Joins one locale, and gives the expression for each field's translation. */
  abstract join(query: Query, locale: string, fields: readonly string[], isRequired: boolean): Expression<unknown>[];
  /** The fields that a row of the store translates. */
  abstract valuesIn(row: Row): Row;
  /** The row and the column that hold one translated value. */
  abstract placeOf(locale: string, field: string): Place;
  /** The store's columns that hold translated values. */
  abstract readonly contents: readonly string[];

  /** The fields that a locale keeps in the store. The default one keeps only those that the table has no column for. */
  fieldsIn(locale: string | null): readonly string[] {
    const schema = this.table.getSchema();
    return locale === this.config.defaultLocale ? this.fields.filter((name) => !schema.hasColumn(name)) : this.fields;
  }

  /** The value of one of the table's fields, for a column of the store, which may lack the user's own type. */
  valueFor(value: unknown, field: string, column: string): unknown {
    const from = this.table.getSchema().getColumn(field);
    return from ? valueAs(value, from, this.store.getSchema().getColumn(column)!) : value;
  }

  protected requireColumns(names: readonly string[]): void {
    const missing = names.find((name) => !this.store.getSchema().hasColumn(name));
    if (missing === undefined) return;
    throw misconfigured(
      this.table,
      `'${this.store.getTable()}' has no column '${missing}'. Add it, or check fields, strategy and translationTable.`,
    );
  }

  protected joinStore(query: Query, alias: string, where: Row, isRequired: boolean): void {
    const keys = this.foreignKey.map((name, i) => [name, this.#keyAs(name, this.primaryKey[i])] as const);
    const on = equalTo([...Object.entries({ ...this.discriminator, ...where }), ...keys], alias);
    // A join by a table's name would pass its scopes by.
    const rows = this.store._scopes.all.length > 0 ? this.store.find() : this.store.getTable();
    query[isRequired ? 'innerJoin' : 'leftJoin']({ [alias]: rows }, on);
  }

  #keyAs(foreignKey: string, primaryKey: string): Expression<unknown> {
    const key = sql.ref(this.table.aliasField(primaryKey));
    const isText = (table: Table, name: string): boolean => table.getSchema().getColumnType(name) === 'string';
    // One text column may hold the keys of many tables. concat() is the cast that every engine spells alike.
    return isText(this.store, foreignKey) && !isText(this.table, primaryKey) ? sql`concat(${key}, '')` : key;
  }
}
