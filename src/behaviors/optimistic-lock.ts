import { Entity, type Row } from '../model/entity/entity.js';
import { forMany } from '../model/event/batch.js';
import { Behavior } from '../orm/table/behavior.js';
import type { Column } from '../schema/column.js';
import { ConfigurationError, QueryError } from '../sql/errors.js';
import { nativeColumn } from './native-column.js';

export interface OptimisticLockConfig {
  /** An integer column. */
  field: string;
}

/**
 * Numbers the versions of a row, so that to save or delete an entity of an older one is a `StaleEntityError`.
 *
 * @example
 * this.addBehavior('OptimisticLock', { field: 'revision' });
 */
export class OptimisticLockBehavior extends Behavior<OptimisticLockConfig> {
  /** The field is `version`. */
  static override defaultConfig: OptimisticLockConfig = { field: 'version' };

  /** Has the table compare versions, and starts to count them. */
  override initialize({ field }: OptimisticLockConfig): void {
    const listener = forMany(
      (_event, entities) => this.#advance(entities, this.#column(field)),
      () => [],
    );
    this.table().setLockingColumns(field).getEventManager().on('Model.beforeSave', listener);
  }

  #advance(entities: readonly (Entity & Row)[], { name, default: first }: Column): void {
    // A column may hide the entity's own methods.
    const { isNew, setDirty } = Entity.prototype;
    for (const entity of entities) {
      const held: number | bigint | null | undefined = entity[name];
      if (isNew.call(entity)) {
        entity[name] = held ?? first ?? 1;
        continue;
      }
      if (held === undefined || (typeof held === 'object' && held !== null))
        throw new QueryError(
          `${this.table().getAlias()}: the entity has no number in '${name}' to compare with its row's. Select it.`,
        );
      // A version from input is the one that its sender saw, so the row must have that one.
      setDirty.call(entity, name, false);
      entity[name] = typeof held === 'bigint' ? held + 1n : Number(held) + 1;
    }
  }

  #column(field: string): Column {
    const schema = this.table().getSchema();
    const column = schema.getColumn(field) ?? nativeColumn(schema, field);
    if (column && (column.type === 'integer' || /^(tiny|small|medium|big)?int(eger|\d)?\b/i.test(column.nativeType)))
      return column;
    throw new ConfigurationError(
      `${this.table().getAlias()}'s OptimisticLock: there is no integer column named '${field}'. Name yours with the setting field.`,
    );
  }
}
