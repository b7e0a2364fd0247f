import type { Row } from '../../model/entity/entity.js';
import { ConfigurationError } from '../../sql/errors.js';
import type { TableClass } from '../../orm/table/context.js';
import type { Table } from '../../orm/table/table.js';

export interface TranslateConfig {
  /** The translated fields. For a shadow table, all its columns besides the key and `locale` unless set. */
  fields: readonly string[];
  strategy: 'shadowTable' | 'eav';
  /** A table class, an alias or a table's name. `<table>_translations` or `i18n` unless set. */
  translationTable: string | TableClass | null;
  /** What the `model` column holds in the EAV layout. The table's name in CamelCase unless set. */
  referenceName: string | null;
  /** The locale of the table's own columns. */
  defaultLocale: string | null;
  /** The locale wherever `withLocale()` sets none. */
  locale: string | null;
  /** Finds only the rows that have a translation. */
  onlyTranslated: boolean;
  /** With `false`, an empty text counts as no translation. */
  allowEmptyTranslations: boolean;
}

/** Values by locale and field, as `_translations` holds them. */
export type Translations = Record<string, Row>;

export function misconfigured(table: Table, problem: string): ConfigurationError {
  return new ConfigurationError(`${table.getAlias()}'s Translate: ${problem}`);
}

export function isLocale(value: unknown): value is string {
  return typeof value === 'string' && /^[a-z\d][\w@.=-]*$/i.test(value);
}

export function checkConfig(table: Table, config: TranslateConfig): TranslateConfig {
  const { fields, strategy } = config;
  const expect = (isMet: boolean, what: string, name: string): void => {
    if (!isMet) throw misconfigured(table, `expected ${what} for ${name}.`);
  };
  expect(strategy === 'shadowTable' || strategy === 'eav', "'shadowTable' or 'eav'", 'strategy');
  expect(Array.isArray(fields) && fields.every((field) => typeof field === 'string'), 'a list of names', 'fields');
  expect(strategy !== 'eav' || fields.length > 0, 'at least one name', 'fields, which the EAV layout cannot tell');
  for (const name of ['locale', 'defaultLocale'] as const) {
    expect(config[name] === null || isLocale(config[name]), "null or a locale such as 'de'", name);
  }
  const { translationTable: store, referenceName } = config;
  expect(
    store === null || ['string', 'function'].includes(typeof store),
    'null, a name or a table class',
    'translationTable',
  );
  expect(referenceName === null || typeof referenceName === 'string', 'null or a name', 'referenceName');
  for (const name of ['onlyTranslated', 'allowEmptyTranslations'] as const) {
    expect(typeof config[name] === 'boolean', 'true or false', name);
  }
  return config;
}
