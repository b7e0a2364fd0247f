import { Entity, type Row } from '../model/entity/entity.js';
import { forMany } from '../model/event/batch.js';
import { ConfigurationError } from '../sql/errors.js';
import { Behavior } from '../orm/table/behavior.js';

// A column such as `isNew` would hide an entity's own method.
const { isDirty, isNew, setDirty } = Entity.prototype;

const OCCASIONS = ['new', 'existing', 'always'] as const;
const BEFORE_SAVE = 'Model.beforeSave';

/** For each column, the entities on which it is set. */
type Columns = Readonly<Record<string, (typeof OCCASIONS)[number]>>;

export interface TimestampConfig {
  /** The columns to set, by event. An event of your own must pass the entity first. */
  events: Readonly<Record<string, Columns>>;
}

const USUAL: Columns = { created: 'new', modified: 'always' };

/**
 * Sets `created` and `modified`, or the columns that you name, when an entity is saved.
 *
 * @example
 * this.addBehavior('Timestamp', { events: { 'Model.beforeSave': { created_at: 'new', updated_at: 'always' } } });
 */
export class TimestampBehavior extends Behavior<TimestampConfig> {
  /** `created` for a new entity, and `modified` for any that has changed. */
  static override defaultConfig: TimestampConfig = { events: { [BEFORE_SAVE]: USUAL } };

  /** Starts to listen. */
  override initialize({ events }: TimestampConfig): void {
    const listener = forMany<Entity>(
      (event, entities) => this.#stamp(event.getName(), entities),
      () => [],
    );
    for (const name of new Set([BEFORE_SAVE, ...Object.keys(events)]))
      this.table().getEventManager().on(name, listener);
  }

  /** Sets the columns that a change would set, so that the next save writes them although nothing else changed. */
  touch(entity: Entity, eventName = BEFORE_SAVE): void {
    for (const [name, occasion] of this.#columns(eventName)) {
      if (occasion !== 'new') setDirty.call(Object.assign(entity, { [name]: new Date() }), name);
    }
  }

  #stamp(eventName: string, entities: readonly (Entity & Row)[]): void {
    const now = Date.now();
    for (const [name, occasion] of this.#columns(eventName)) {
      for (const entity of entities) {
        const isDue = occasion === 'always' || (occasion === 'new') === isNew.call(entity);
        // A form's empty field is no time that someone chose.
        const isGiven = isDirty.call(entity, name) && entity[name] !== null;
        if (isDue && !isGiven) entity[name] = new Date(now);
      }
    }
  }

  #columns(eventName: string): [string, Columns[string]][] {
    const table = this.table();
    const schema = table.getSchema();
    const columns = this.getConfig('events')[eventName] ?? {};
    const refuse = (problem: string): never => {
      throw new ConfigurationError(`${table.getAlias()}'s Timestamp: ${problem}`);
    };
    // A table may have just one of the usual two.
    const entries = Object.entries(columns).filter(([name]) => columns !== USUAL || schema.hasColumn(name));
    if (columns === USUAL && entries.length === 0) {
      refuse(`there is no column 'created' or 'modified'. Name yours in events['${BEFORE_SAVE}'].`);
    }
    for (const [name, occasion] of entries) {
      if (!OCCASIONS.includes(occasion)) {
        refuse(`unknown occasion '${occasion}' for '${name}'. Use one of: ${OCCASIONS.join(', ')}.`);
      }
      if (!schema.hasColumn(name)) refuse(`unknown column '${name}'. Use one of: ${schema.columns().join(', ')}.`);
      if (schema.getColumnType(name) !== 'timestamp') {
        refuse(`'${name}' is no timestamp. Call getSchema().setColumnType('${name}', 'timestamp').`);
      }
    }
    return entries;
  }
}
