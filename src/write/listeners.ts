import type { Entity, Row } from '../model/entity/entity.js';
import { batchListenerOf } from '../model/event/batch.js';
import { ModelEvent } from '../model/event/event-manager.js';
import type { Table } from '../orm/table/table.js';

// A write is quiet if it runs no code of the user's. Only then can its rows go together, or be tried twice.

type EventName = `Model.${'before' | 'after'}${'Save' | 'Delete'}`;

function isQuiet(table: Table, name: EventName): boolean {
  return table
    .getEventManager()
    .listenersOf(name)
    .map(batchListenerOf)
    .every((batch) => {
      const answer = batch !== undefined && (batch.goTogether?.() ?? true);
      return typeof answer === 'boolean' ? answer : answer.every((other) => other !== table && savesQuietly(other, {}));
    });
}

export function savesQuietly(table: Table, options: Row): boolean {
  const hasRules = table._rules.appliesTo('create', options) || table._rules.appliesTo('update', options);
  return !hasRules && isQuiet(table, 'Model.beforeSave') && isQuiet(table, 'Model.afterSave');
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

export function deletesQuietly(root: Table, options: Row): boolean {
  return withDependents(root).every(
    (table) =>
      !table._rules.appliesTo('delete', options) &&
      isQuiet(table, 'Model.beforeDelete') &&
      isQuiet(table, 'Model.afterDelete'),
  );
}

/** Whether to delete a row is one statement, and nothing else. */
export function deletesBare(table: Table, options: Row): boolean {
  const events = table.getEventManager();
  const isHeard = events.has('Model.beforeDelete') || events.has('Model.afterDelete');
  return (
    !isHeard && !table._rules.appliesTo('delete', options) && !table.associations().some((one) => one.getDependent())
  );
}

/** Fires an event for each entity. Gives the one for which a listener has stopped it. */
export async function emit(
  table: Table,
  name: EventName,
  entities: readonly Entity[],
  options: Row,
): Promise<Entity | undefined> {
  if (entities.length === 0) return undefined;
  const events = table.getEventManager();
  const batched = entities.length > 1 ? events.listenersOf(name).map(batchListenerOf) : [undefined];
  if (batched.every((listener) => listener !== undefined)) {
    const event = new ModelEvent(name, table);
    for (const listener of batched)
      if ((await listener.hear(event, entities, options)) === false || event.isStopped()) return entities[0];
    return undefined;
  }
  for (const entity of entities) if ((await events.emit(name, entity, options))?.isStopped()) return entity;
  return undefined;
}
