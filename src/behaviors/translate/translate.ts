import { inspect } from 'node:util';
import type { Entity, Row } from '../../model/entity/entity.js';
import { batchListenerOf, forMany } from '../../model/event/batch.js';
import type { ModelEvent } from '../../model/event/event-manager.js';
import { accessibleOf, type MarshalOptions } from '../../write/input/options.js';
import { localeStorage } from '../../write/rules/locale.js';
import type { FindOptions } from '../../model/query/inputs.js';
import type { Query } from '../../model/query/query.js';
import { QueryError } from '../../sql/errors.js';
import { Behavior } from '../../orm/table/behavior.js';
import { Changes, isObject, savedKey, translationsOf } from './changes.js';
import { checkConfig, isLocale, type TranslateConfig } from './config.js';
import { Eav } from './eav.js';
import type { Layout } from './layout.js';
import { containTranslations, label, noteLocale, translate } from './reading.js';
import { ShadowTable } from './shadow-table.js';
import { type Entry, removeTranslations, writeTranslations } from './writing.js';

function checkLocale(path: string, locale: unknown): string {
  if (isLocale(locale)) return locale;
  throw new QueryError(`${path}: expected a locale such as 'de', got ${inspect(locale, { maxStringLength: 80 })}.`);
}

/**
 * Keeps some fields in several languages, in a shadow table or in one `i18n` table for all.
 *
 * @example
 * this.addBehavior('Translate', { fields: ['title'], defaultLocale: 'en' });
 * const article = await TranslateBehavior.withLocale('de', () => articles.get(1));
 */
export class TranslateBehavior extends Behavior<TranslateConfig> {
  /** A shadow table, and no locale. */
  static override defaultConfig: TranslateConfig = {
    fields: [],
    strategy: 'shadowTable',
    translationTable: null,
    referenceName: null,
    defaultLocale: null,
    locale: null,
    onlyTranslated: false,
    allowEmptyTranslations: true,
  };

  /** Runs `work`, and all that it starts, in a locale. Nothing outside it is affected. */
  static withLocale<T>(locale: string, work: () => T): T {
    return localeStorage().run(checkLocale('withLocale', locale), work);
  }

  /** Checks the settings, and starts to listen. */
  override initialize(config: TranslateConfig): void {
    checkConfig(this.table(), config);
    // Rules and counters need it to get past the setting `locale`, though withLocale() is never called.
    localeStorage();
    // The options are one object from beforeSave to afterSave.
    const pending = new WeakMap<object, Changes[]>();
    const before = forMany<Entity>(
      (_event, entities, options) => {
        const [layout, locale] = [layoutOf(this), this.getLocale()];
        const changes = entities.map((entity) => new Changes(layout, entity, locale));
        if (options.readBack && changes.some(({ isTranslation }) => isTranslation)) {
          const asked: string[] = options.readBack === true ? this.table().getSchema().columns() : options.readBack;
          options.readBack = asked.filter((name) => !layout.fields.includes(name));
        }
        pending.set(options, [...(pending.get(options) ?? []), ...changes]);
      },
      () => [layoutOf(this).store],
    );
    const after = forMany<Entity>(async (_event, _entities, options) => {
      const entries: Entry[][] = [];
      for (const changes of pending.get(options) ?? []) entries.push(await changes.entries());
      await writeTranslations(layoutOf(this), entries.flat());
    });
    this.table()._rules.translationsOf = (entities, names) =>
      translationsOf(layoutOf(this), entities, names, this.getLocale());
    // Last and first: what other listeners assign must be translated too, and they must find it stored afterwards.
    this.table()
      .getEventManager()
      .on('Model.beforeSave', { priority: Number.MAX_SAFE_INTEGER }, before)
      .on('Model.afterSave', { priority: Number.MIN_SAFE_INTEGER }, after);
  }

  /** The locale that a find or save would use here. */
  getLocale(): string | null {
    const requested = localeStorage().getStore();
    return (requested === undefined ? this.getConfig('locale') : requested) ?? this.getConfig('defaultLocale');
  }

  /** Reads the translated fields in the locale of the find. */
  beforeFind(_event: ModelEvent, query: Query, options: FindOptions): void {
    const current = this.getLocale();
    const locale: unknown = options.locale ?? current;
    if (locale === null) return;
    const chosen = checkLocale(this.table().getAlias(), locale);
    const layout = layoutOf(this);
    const { defaultLocale, onlyTranslated } = layout.config;
    const isTranslated = chosen !== defaultLocale;
    translate(query, layout, chosen, isTranslated && Boolean(options.filterByCurrentLocale ?? onlyTranslated));
    if (isTranslated || chosen !== current) label(query, layout, chosen);
    else if (options.locale ?? localeStorage().getStore()) noteLocale(query, chosen);
  }

  /** Adds `_translations` to each row: its fields by locale, for the option `locales` or for all. */
  findTranslations(query: Query, { locales }: { locales?: readonly string[] }): Query {
    containTranslations(query, layoutOf(this), locales);
    return query;
  }

  /** Lets input set what is no column, as far as it could if it were one. */
  beforeMarshal(_event: ModelEvent, data: Row, options: MarshalOptions): void {
    const table = this.table();
    const { fields } = layoutOf(this);
    const rules = new Map(Object.entries({ ...accessibleOf(table.getEntityClass()), ...options.accessibleFields }));
    const extras = ['_locale', '_translations', ...fields.filter((field) => !table.getSchema().hasColumn(field))];
    const allowed = extras.map((name) => [name, rules.get(name) ?? rules.get('*') ?? true]);
    options.accessibleFields = { ...options.accessibleFields, ...Object.fromEntries(allowed) };

    if (!isObject(data._translations)) return;
    const isOpen = ([name]: [string, unknown]): boolean => fields.includes(name) && rules.get(name) !== false;
    data._translations = Object.fromEntries(
      Object.entries(data._translations).map(([locale, values]) => [
        locale,
        isObject(values) ? Object.fromEntries(Object.entries(values).filter(isOpen)) : values,
      ]),
    );
  }

  /** Removes the row's translations before it goes, since a foreign key may tie them to it. A marked row keeps them. */
  beforeDelete(_event: ModelEvent, entity: Entity, options?: Row): Promise<void> {
    return this.#remove([entity], options);
  }

  // It stays a method that a subclass can override, and lets rows be deleted together where none does.
  static {
    const listener = forMany(function (this: TranslateBehavior, _event, entities, options) {
      return this.#remove(entities, options);
    });
    // A listener before it may do the delete in its own way, and keep the row.
    batchListenerOf(listener)!.priority = Number.MAX_SAFE_INTEGER;
    this.prototype.beforeDelete = listener as TranslateBehavior['beforeDelete'];
  }

  async #remove(entities: readonly Entity[], options?: Row): Promise<void> {
    if (options?.soft === true) return;
    const layout = layoutOf(this);
    await removeTranslations(
      layout,
      entities.map((entity) => savedKey(layout, entity)),
    );
  }
}

/** @internal Made anew for each use, so that it follows setConfig() and refreshSchema(). */
export function layoutOf(behavior: TranslateBehavior): Layout {
  const config = checkConfig(behavior.table(), behavior.getConfig());
  return new (config.strategy === 'eav' ? Eav : ShadowTable)(behavior.table(), config);
}
