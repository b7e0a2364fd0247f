import type { Entity, Row } from '../model/entity/entity.js';
import { batchListenerOf } from '../model/event/batch.js';
import { ModelEvent } from '../model/event/event-manager.js';
import type { Table } from '../orm/table/table.js';

// A user's hook is a listener or a rule of the user's own. It may read the rows that were written before its own, so
// tables that have one are written row by row. And it may have effects outside the database, so it never runs twice.

type EventName = `Model.${'before' | 'after'}${'Save' | 'Delete'}`;

function hasRowListener(table: Table, name: EventName): boolean {
  return table
    .getEventManager()
    .listenersOf(name)
    .map(batchListenerOf)
    .some((batch) => {
      const answer = batch !== undefined && (batch.goTogether?.() ?? true);
      return typeof answer === 'boolean' ? !answer : answer.some((other) => other === table || hasSaveHooks(other, {}));
    });
}

/** Whether a listener may write, so that even a single row needs a transaction. */
export function listenersMayWrite(table: Table, name: EventName): boolean {
  const listeners = table._context.database.hasTransactions ? table.getEventManager().listenersOf(name) : [];
  return listeners.some((listener) => {
    const written = batchListenerOf(listener)?.goTogether?.();
    return !Array.isArray(written) || written.length > 0;
  });
}

export function hasSaveRules({ _rules: rules }: Table, options: Row): boolean {
  return rules.appliesTo('create', options) || rules.appliesTo('update', options);
}

export function hasSaveHooks(table: Table, options: Row): boolean {
  const canBatch = table._rules.canBatch('create', options) && table._rules.canBatch('update', options);
  return !canBatch || hasRowListener(table, 'Model.beforeSave') || hasRowListener(table, 'Model.afterSave');
}

/** A table, and all that a delete from it can reach. */
export function withDependents(root: Table): Table[] {
  const tables = new Set([root]);
  for (const table of tables) {
    for (const association of table.associations())
      if (association.getDependent()) tables.add(association._link().junction?.table ?? association.getTarget());
  }
  return [...tables];
}

export function hasDeleteHooks(root: Table, options: Row): boolean {
  return withDependents(root).some(
    (table) =>
      table._rules.appliesTo('delete', options) ||
      hasRowListener(table, 'Model.beforeDelete') ||
      hasRowListener(table, 'Model.afterDelete'),
  );
}

/** Whether no hook of the user's could tell, and the table's built-in rules pass all the rows. It asks them once. */
export async function mayDeleteTogether(table: Table, entities: readonly Entity[], options: Row): Promise<boolean> {
  if (!hasDeleteHooks(table, options)) return true;
  // A dependent that is refused could not tell which of the rows is at fault.
  const hasHooksBelow = table
    .associations()
    .some((one) => one.getDependent() && hasDeleteHooks(one._link().junction?.table ?? one.getTarget(), options));
  if (hasHooksBelow || hasDeleteHooks(table, { ...options, checkRules: false })) return false;
  return table._rules.canBatch('delete', options) && !(await table._rules.checkAll(entities, () => 'delete', options));
}

export function deletesInOneStatement(table: Table): boolean {
  const events = table.getEventManager();
  const isHeard = events.has('Model.beforeDelete') || events.has('Model.afterDelete');
  return !isHeard && !table.associations().some((one) => one.getDependent());
}

/** Whether a delete must have the entities, where otherwise conditions would do. */
export function needsEntities(table: Table, options: Row): boolean {
  return table._rules.appliesTo('delete', options) || !deletesInOneStatement(table);
}

/**
 * The options for a level's listeners and rules, which may change them. CakePHP's `_primary` is not enumerable, so
 * that it goes no further when they are passed on.
 */
export function optionsFor<Options extends Row>(options: Options, isPrimary: boolean): Options {
  return Object.defineProperty({ ...options }, '_primary', { value: isPrimary, writable: true, enumerable: false });
}

/** Fires an event for the entities. Gives it if a listener has stopped it, with the entity for which it did. */
export async function emit(
  table: Table,
  name: EventName,
  entities: readonly Entity[],
  options: Row,
): Promise<{ event: ModelEvent; entity: Entity } | undefined> {
  if (entities.length === 0) return undefined;
  const events = table.getEventManager();
  const batched = entities.length > 1 ? events.listenersOf(name).map(batchListenerOf) : [undefined];
  if (batched.every((listener) => listener !== undefined)) {
    const event = new ModelEvent(name, table);
    for (const listener of batched) {
      const result = await listener.hear(event, entities, options);
      if (result !== undefined) event.setResult(result);
      if (result === false || event.isStopped()) return { event, entity: entities[0] };
    }
    return undefined;
  }
  for (const entity of entities) {
    const event = await events.emit(name, entity, options);
    if (event?.isStopped()) return { event, entity };
  }
  return undefined;
}
