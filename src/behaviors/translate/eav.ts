import { type Expression, sql } from 'kysely';
import type { Row } from '../../model/entity/entity.js';
import type { Query } from '../../model/query/query.js';
import type { Table } from '../../orm/table/table.js';
import { misconfigured, type TranslateConfig } from './config.js';
import { Layout, type Place } from './layout.js';

/** `blog.press_releases` is `PressReleases`, under whatever alias it is read. It is stored, so it must never change. */
function modelOf(table: Table): string {
  const words = table.getTable().split('.').at(-1)!.split('_');
  return words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('');
}

/** `i18n (locale, model, foreign_key, field, content)`: a row for each row, locale and field, of any table. */
export class Eav extends Layout {
  readonly fields: readonly string[];
  readonly foreignKey: string[];
  readonly discriminator: Row;
  readonly contents = ['content'];
  readonly #isCamelCase: boolean;

  constructor(table: Table, config: TranslateConfig) {
    super(table, config, 'I18n');
    this.fields = config.fields;
    this.discriminator = { model: config.referenceName ?? modelOf(table) };
    this.#isCamelCase = this.store.getSchema().getColumn('foreignKey')?.nativeName === 'foreign_key';
    this.foreignKey = [this.#isCamelCase ? 'foreignKey' : 'foreign_key'];
    this.requireColumns(['locale', 'model', ...this.foreignKey, 'field', 'content']);
    const advice = "Use the strategy 'shadowTable'.";
    if (this.primaryKey.length > 1) throw misconfigured(table, `the EAV layout cannot hold a composite key. ${advice}`);
    const odd = this.fields.find((field) => (table.getSchema().getColumnType(field) ?? 'string') !== 'string');
    if (odd) throw misconfigured(table, `the EAV layout holds only text, which '${odd}' is not. ${advice}`);
  }

  join(query: Query, locale: string, fields: readonly string[], isRequired: boolean): Expression<unknown>[] {
    return fields.map((field) => {
      const alias = `${this.table.getAlias()}_${field}_translation`;
      const content = sql.ref(`${alias}.content`);
      this.joinStore(query, alias, this.placeOf(locale, field).where, isRequired);
      if (this.config.allowEmptyTranslations) return content;
      if (isRequired) query.where({ [`${alias}.content !=`]: '' });
      return sql`nullif(${content}, '')`;
    });
  }

  valuesIn({ field, content }: Row): Row {
    const name = this.fields.find((one) => this.#storedName(one) === field);
    return name === undefined ? {} : { [name]: content };
  }

  placeOf(locale: string, field: string): Place {
    return { where: { locale, field: this.#storedName(field) }, column: 'content' };
  }

  /** What is stored does not depend on the option `naming`. */
  #storedName(field: string): string {
    const column = this.table.getSchema().getColumn(field);
    if (column || !this.#isCamelCase) return column?.nativeName ?? field;
    return field.replace(/\p{Lu}/gu, (letter) => `_${letter.toLowerCase()}`);
  }
}
