import { isOperationNodeSource } from 'kysely';
import type { Entity, Row } from '../../model/entity/entity.js';
import { addErrors, ownErrors } from '../../model/entity/errors.js';
import { isChanged, isNew, isSame, originalOf, setDirty, setOriginal } from '../../model/entity/state.js';
import { QueryError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import type { Translation } from '../../write/rules/rule-fields.js';
import { isLocale, type Translations } from './config.js';
import type { Layout } from './layout.js';
import { readIn } from './reading.js';
import { type Entry, moveTranslations } from './writing.js';

/** How many locales one save may change for one entity. */
const MAX_LOCALES = 10_000;

export const isObject = (value: unknown): value is Row =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The key of an entity's row as it was last read or saved. */
export function savedKey({ table, primaryKey }: Layout, entity: Entity): unknown[] {
  const key = primaryKey.map((name) => originalOf(entity, name) ?? getOwn(entity, name));
  if (!key.includes(undefined)) return key;
  throw new QueryError(`${table.getAlias()}: translations need the key (${primaryKey.join(', ')}). Select it.`);
}

/** Where the entity's own fields are saved. */
const localeOf = (entity: Entity & Row, current: string | null): unknown =>
  entity._locale || (readIn.get(entity) ?? current);

/** For each locale of `_translations`, those of `fields` that have changed. Undefined if it has the wrong form. */
function changedTranslations(layout: Layout, entity: Entity, fields: readonly string[]): [string, Row][] | undefined {
  if (!isChanged(entity, '_translations')) return [];
  const given = getOwn(entity, '_translations') ?? {};
  if (!isObject(given)) return undefined;
  const before = (originalOf(entity, '_translations') ?? {}) as Translations;
  const changed: [string, Row][] = [];
  for (const [locale, values] of Object.entries(given)) {
    if (!isLocale(locale) || !isObject(values)) return undefined;
    const isChange = ([field, value]: [string, unknown]): boolean =>
      fields.includes(field) && value !== undefined && !isSame(value, getOwn(getOwn(before, locale) ?? {}, field));
    const entries = Object.entries(values).filter(isChange);
    if (entries.length === 0 || changed.push([locale, Object.fromEntries(entries)]) <= MAX_LOCALES) continue;
    throw new QueryError(
      `${layout.table.getAlias()}: _translations changes more than ${MAX_LOCALES} locales. Save them in parts.`,
    );
  }
  return changed;
}

/** The locales in which a save writes any of these columns, for isUnique. Undefined if that is only the default one. */
export function translationsOf(
  layout: Layout,
  entities: readonly Entity[],
  columns: readonly string[],
  current: string | null,
): Translation[] | undefined {
  const fields = columns.filter((name) => layout.fields.includes(name));
  const isTranslated = (locale: unknown): boolean => isLocale(locale) && locale !== layout.config.defaultLocale;
  const written = (fields.length > 0 ? entities : []).flatMap((entity): [unknown, Row][] => {
    const locale = localeOf(entity, current);
    // A new row takes the values of its locale too.
    const own = !isTranslated(locale) ? [null] : isNew(entity) ? [null, locale] : [locale];
    const others = changedTranslations(layout, entity, fields) ?? [];
    return [...own.map((one): [unknown, Row] => [one, {}]), ...others.filter(([one]) => isTranslated(one))];
  });
  if (written.every(([locale]) => locale === null)) return undefined;
  return written.map(([locale, values]) => ({ options: { locale, filterByCurrentLocale: false }, values }));
}

/** The translations that one save of one entity writes. What cannot be stored becomes an error of the entity. */
export class Changes {
  readonly #locale: unknown;
  readonly #entries: Omit<Entry, 'key'>[] = [];
  /** The entity's own fields that go to the store, with their values before the change. */
  readonly #diverted = new Map<string, unknown>();

  /** Runs before the row is written. */
  constructor(
    private readonly layout: Layout,
    private readonly entity: Entity & Row,
    current: string | null,
  ) {
    this.#addTranslations();
    const locale = (this.#locale = localeOf(entity, current));
    if (locale === null || isLocale(locale)) this.#addOwnFields(locale);
    else addErrors(entity, '_locale', ["Expected a locale such as 'de'."]);
  }

  /** Whether the entity's translated fields hold other values than its row's own columns will. */
  get isTranslation(): boolean {
    return !isNew(this.entity) && this.#locale !== null && this.#locale !== this.layout.config.defaultLocale;
  }

  /** Runs once the row is written. Gives what is left to store. */
  async entries(): Promise<Entry[]> {
    const { layout, entity } = this;
    // These had to look clean to stay out of the UPDATE, but afterSave listeners must see the change.
    for (const [field, original] of this.#diverted) {
      setOriginal(entity, field, original);
      setDirty(entity, field, true);
    }
    const isRekeyed = !isNew(entity) && layout.primaryKey.some((name) => isChanged(entity, name));
    if (!isRekeyed && this.#entries.length === 0) return [];
    const saved = savedKey(layout, entity);
    const key = layout.primaryKey.map((name) => entity[name]);
    if (isRekeyed) await moveTranslations(layout, saved, key);
    return this.#entries.map((entry) => ({ key, ...entry }));
  }

  #addOwnFields(locale: string | null): void {
    const { layout, entity } = this;
    const fields = layout.fieldsIn(locale).filter((field) => isChanged(entity, field));
    if (fields.length === 0) return;
    if (locale === null) {
      throw new QueryError(
        `${layout.table.getAlias()}: '${fields[0]}' is no column, so it can only be saved in a locale. Set defaultLocale, or use withLocale().`,
      );
    }
    for (const field of fields) {
      const messages = this.#add(locale, field, entity[field]);
      if (messages.length > 0) addErrors(entity, field, messages);
      // A new row takes the values as well, since its columns may be required.
      if (isNew(entity)) continue;
      this.#diverted.set(field, originalOf(entity, field));
      setDirty(entity, field, false);
    }
    if (locale !== layout.config.defaultLocale) entity._locale = locale;
  }

  #addTranslations(): void {
    const { layout, entity } = this;
    const changed = changedTranslations(layout, entity, layout.fields);
    const errors = changed ? [] : ['Expected an object of fields for each locale.'];
    for (const [locale, values] of changed ?? []) {
      for (const [field, value] of Object.entries(values)) {
        const messages = layout.fieldsIn(locale).includes(field)
          ? this.#add(locale, field, value)
          : ["The default locale's value belongs in the entity's own field."];
        for (const message of messages) errors.push(`${locale}.${field}: ${message}`);
      }
    }
    if (errors.length > 0) addErrors(entity, '_translations', errors);
  }

  /** Casts a value as the store holds it. Gives the errors, if it cannot. */
  #add(locale: string, field: string, value: unknown): string[] {
    const { layout } = this;
    if (isOperationNodeSource(value)) return ['Expected a value: a translation cannot be an expression.'];
    const isBlank = value === '' && !layout.config.allowEmptyTranslations;
    const { where, column } = layout.placeOf(locale, field);
    const input = isBlank ? null : layout.valueFor(value, field, column);
    const cast = layout.store.newEntity({ [column]: input }, { fields: [column], validate: false });
    this.#entries.push({ where, values: { ...cast } });
    return ownErrors(cast, column);
  }
}
