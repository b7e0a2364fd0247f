import { isDeepStrictEqual } from 'node:util';
import { isOperationNodeSource } from 'kysely';
import type { Entity, Row } from '../../model/entity/entity.js';
import { QueryError } from '../../sql/errors.js';
import { isLocale, type Translations } from './config.js';
import type { Layout } from './layout.js';
import { type Entry, moveTranslations, type OwnedEntry } from './writing.js';

export const isObject = (value: unknown): value is Row =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The key of an entity's row as it was last read or saved. */
export function savedKey({ table, primaryKey }: Layout, entity: Entity & Row): unknown[] {
  const key = primaryKey.map((name) => entity.getOriginal(name) ?? entity[name]);
  if (!key.includes(undefined)) return key;
  throw new QueryError(`${table.getAlias()}: translations need the key (${primaryKey.join(', ')}). Select it.`);
}

/** The translations that one save of one entity writes. What cannot be stored becomes an error of the entity. */
export class Changes {
  readonly #entries: Entry[] = [];
  /** The entity's own fields that go to the store, with their values before the change. */
  readonly #diverted = new Map<string, unknown>();

  /** Runs before the row is written. */
  constructor(
    private readonly layout: Layout,
    private readonly entity: Entity & Row,
    current: string | null,
  ) {
    if (entity.isDirty('_translations')) this.#addTranslations(entity._translations ?? {});
    const locale: unknown = entity._locale || current;
    if (locale === null || isLocale(locale)) this.#addOwnFields(locale);
    else entity.setError('_locale', "Expected a locale such as 'de'.");
  }

  /** Runs once the row is written. Gives what is left to store. */
  async entries(): Promise<OwnedEntry[]> {
    const { layout, entity } = this;
    this.#showAsChanged();
    const isRekeyed = !entity.isNew() && layout.primaryKey.some((name) => entity.isDirty(name));
    if (!isRekeyed && this.#entries.length === 0) return [];
    const saved = savedKey(layout, entity);
    const key = layout.primaryKey.map((name) => entity[name]);
    if (isRekeyed) await moveTranslations(layout, saved, key);
    return this.#entries.map((entry) => ({ key, ...entry }));
  }

  #addOwnFields(locale: string | null): void {
    const { layout, entity } = this;
    const fields = layout.fieldsIn(locale).filter((field) => entity.isDirty(field));
    if (fields.length === 0) return;
    if (locale === null) {
      throw new QueryError(
        `${layout.table.getAlias()}: '${fields[0]}' is no column, so it can only be saved in a locale. Set defaultLocale, or use withLocale().`,
      );
    }
    for (const field of fields) {
      for (const message of this.#add(locale, field, entity[field])) entity.setError(field, message);
      // A new row takes the values as well, since its columns may be required.
      if (entity.isNew()) continue;
      this.#diverted.set(field, entity.getOriginal(field));
      entity.setDirty(field, false);
    }
    if (locale !== layout.config.defaultLocale) entity._locale = locale;
  }

  #addTranslations(given: unknown): void {
    const { layout, entity } = this;
    const refuse = (message: string): void => void entity.setError('_translations', message);
    if (!isObject(given) || !Object.entries(given).every(([locale, values]) => isLocale(locale) && isObject(values))) {
      return refuse('Expected an object of fields for each locale.');
    }
    const before = new Map(Object.entries((entity.getOriginal('_translations') ?? {}) as Translations));
    for (const [locale, values] of Object.entries(given as Translations)) {
      for (const field of layout.fields) {
        const value: unknown = Object.hasOwn(values, field) ? values[field] : undefined;
        if (value === undefined || isDeepStrictEqual(value, before.get(locale)?.[field])) continue;
        const messages = layout.fieldsIn(locale).includes(field)
          ? this.#add(locale, field, value)
          : ["The default locale's value belongs in the entity's own field."];
        for (const message of messages) refuse(`${locale}.${field}: ${message}`);
      }
    }
  }

  /** Casts a value as the store holds it. Gives the errors, if it cannot. */
  #add(locale: string, field: string, value: unknown): string[] {
    const { layout } = this;
    if (isOperationNodeSource(value)) return ['Expected a value: a translation cannot be an expression.'];
    const isBlank = value === '' && !layout.config.allowEmptyTranslations;
    const { where, column } = layout.placeOf(locale, field);
    const cast = layout.store.newEntity({ [column]: isBlank ? null : value }, { fields: [column], validate: false });
    let entry = this.#entries.find((other) => isDeepStrictEqual(other.where, where));
    if (!entry) this.#entries.push((entry = { where, values: {} }));
    Object.assign(entry.values, cast);
    return cast.getError(column);
  }

  /** The diverted fields had to look clean to stay out of the UPDATE, but afterSave listeners must see the change. */
  #showAsChanged(): void {
    const { entity } = this;
    for (const [field, original] of this.#diverted) {
      // An assignment would run the field's mutator again.
      const own = Object.getOwnPropertyDescriptor(entity, field)!;
      Object.defineProperty(entity, field, { value: original }).setDirty(field, false);
      Object.defineProperty(entity, field, own).setDirty(field);
    }
  }
}
