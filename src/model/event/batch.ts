import type { Entity, Row } from '../entity/entity.js';
import type { Table } from '../../orm/table/table.js';
import type { ModelEvent } from './event-manager.js';

/** @internal */
export interface BatchListener {
  hear(event: ModelEvent, entities: readonly Entity[], options: Row): unknown;
  goTogether?(): boolean | readonly Table[];
  /** For a method, which is added as a listener with no options. */
  priority?: number;
}

const batchListeners = new WeakMap<object, BatchListener>();

/**
 * Makes a listener for `beforeSave`, `afterSave`, `beforeDelete` or `afterDelete` that lets rows be written together.
 * It gets all the entities of a batch, and refuses one by setting an error. If the batch fails, it may be called again
 * after the rollback, so it must change nothing but entities and the database.
 *
 * @param goTogether Gives whether rows may, or the other tables that it saves into: if those have ordinary listeners,
 * rows go one at a time. An empty list says that it writes nothing, which spares a single row its transaction.
 * @example
 * tags.getEventManager().on('Model.beforeSave', forMany((event, list) => list.forEach((tag) => (tag.name = tag.name.trim()))));
 */
export function forMany<Saved extends Entity = Entity & Row>(
  listener: (event: ModelEvent, entities: readonly Saved[], options: Row) => unknown,
  goTogether?: () => boolean | readonly Table[],
): (event: ModelEvent, entity: Saved, options: Row) => unknown {
  function single(this: unknown, event: ModelEvent, entity: Saved, options: Row): unknown {
    return listener.call(this, event, [entity], options);
  }
  batchListeners.set(single, { hear: listener as BatchListener['hear'], goTogether });
  return single;
}

/** @internal A method as a listener. */
export function bindListener<Method extends (...args: never[]) => unknown>(method: Method, owner: object): Method {
  const listener = method.bind(owner) as Method;
  const batch = batchListeners.get(method);
  if (batch) batchListeners.set(listener, { ...batch, hear: batch.hear.bind(owner) });
  return listener;
}

/** @internal */
export function batchListenerOf(listener: object): BatchListener | undefined {
  return batchListeners.get(listener);
}
