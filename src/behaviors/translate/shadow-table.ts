import { type Expression, sql } from 'kysely';
import type { Row } from '../../model/entity/entity.js';
import type { Query } from '../../model/query/query.js';
import type { Table } from '../../orm/table/table.js';
import type { TranslateConfig } from './config.js';
import { Layout, type Place } from './layout.js';

/** `<table>_translations (id, locale, ...fields)`: a row for each row and locale. */
export class ShadowTable extends Layout {
  readonly fields: readonly string[];
  readonly foreignKey: string[];
  readonly discriminator = {};
  readonly contents: readonly string[];

  constructor(table: Table, config: TranslateConfig) {
    super(
      table,
      config,
      config.referenceName ? `${config.referenceName}Translations` : `${table.getTable()}_translations`,
    );
    this.foreignKey = this.primaryKey.length === 1 ? ['id'] : this.primaryKey;
    const identity = [...this.foreignKey, 'locale'];
    this.contents = this.store
      .getSchema()
      .columns()
      .filter((name) => !identity.includes(name));
    this.fields = config.fields.length > 0 ? config.fields : this.contents;
    this.requireColumns([...identity, ...this.fields]);
  }

  join(query: Query, locale: string, fields: readonly string[], isRequired: boolean): Expression<unknown>[] {
    const alias = `${this.table.getAlias()}Translation`;
    this.joinStore(query, alias, { locale }, isRequired);
    return fields.map((field) => {
      const value = sql.ref(`${alias}.${field}`);
      const hidesEmpty =
        !this.config.allowEmptyTranslations && this.store.getSchema().getColumnType(field) === 'string';
      return hidesEmpty ? sql`nullif(${value}, '')` : value;
    });
  }

  valuesIn(row: Row): Row {
    return Object.fromEntries(this.fields.map((field) => [field, row[field]]));
  }

  placeOf(locale: string, field: string): Place {
    return { where: { locale }, column: field };
  }
}
