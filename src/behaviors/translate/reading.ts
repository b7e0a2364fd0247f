import { sql } from 'kysely';
import { Entity, type Row } from '../../model/entity/entity.js';
import { Tracked } from '../../model/entity/state.js';
import type { Query } from '../../model/query/query.js';
import type { Translations } from './config.js';
import { type Layout, ROWS } from './layout.js';

/** The locale of each entity that was asked for in the default one, and so has no `_locale` to tell it. */
export const readIn = new WeakMap<object, string>();

/** Adds a field as part of what was read, so that it is no change to save. */
function setLoaded(row: Row, name: string, value: unknown): void {
  if (row instanceof Entity) Tracked.setLoaded(row, name, value);
  else row[name] = value;
}

function afterFind(query: Query, change: (row: Row) => void): void {
  query.formatResults((rows) => {
    for (const row of Array.isArray(rows) ? rows : []) if (typeof row === 'object' && row !== null) change(row);
    return rows;
  });
}

/** Makes a query select, filter and sort by one locale's values, or by the table's own where it has none. */
export function translate(query: Query, layout: Layout, locale: string, isRequired: boolean): void {
  const { table } = layout;
  const fields = layout.fieldsIn(locale);
  if (fields.length === 0) return;
  layout.join(query, locale, fields, isRequired).forEach((value, i) => {
    const own = sql.ref(table.aliasField(fields[i]));
    query.replaceColumn(fields[i], table.getSchema().hasColumn(fields[i]) ? sql`coalesce(${value}, ${own})` : value);
  });
}

/** Gives the rows a `_locale`, which is where a later save puts their changes. */
export function label(query: Query, { fields }: Layout, locale: string): void {
  // As a column it comes only with whole rows. selectAlso() would add it to subqueries and to bare joins too.
  query.replaceColumn('_locale', sql.val(locale));
  afterFind(query, (row) => {
    const isPartial = row instanceof Entity && !Object.hasOwn(row, '_locale');
    if (isPartial && fields.some((field) => Object.hasOwn(row, field))) setLoaded(row, '_locale', locale);
  });
}

export function noteLocale(query: Query, locale: string): void {
  afterFind(query, (row) => readIn.set(row, locale));
}

/** Gives the rows their `_translations`, for these locales or for all. */
export function containTranslations(query: Query, layout: Layout, locales: readonly string[] | undefined): void {
  const { association, foreignKey, discriminator } = layout;
  association.setForeignKey(foreignKey);
  query.contain(association.getName(), (stored: Query) =>
    stored
      .where({ ...discriminator, ...(locales && { 'locale IN': locales }) })
      .orderBy('locale')
      .disableHydration(),
  );
  afterFind(query, (row) => {
    if (!row[ROWS]) return;
    setLoaded(row, '_translations', byLocale(layout, row[ROWS]));
    delete row[ROWS];
  });
}

function byLocale(layout: Layout, rows: readonly Row[]): Translations {
  const locales = new Map<string, Row>();
  for (const row of rows) locales.set(row.locale, { ...locales.get(row.locale), ...layout.valuesIn(row) });
  return Object.fromEntries(locales);
}
