import type { Association } from '../model/association/association.js';
import type { TransactionOptions } from '../db/options.js';
import type { Entity, Row } from '../model/entity/entity.js';
import { blocksSave, validationOf } from '../model/entity/errors.js';
import { isNew, peek, Tracked } from '../model/entity/state.js';
import { checkOptions, isPromise, show } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { warnOnce } from '../sql/warn.js';
import type { Table } from '../orm/table/table.js';
import { attempt, type Way } from './attempt.js';
import { listWriter } from './children.js';
import { Delete } from './delete.js';
import { checkTypes } from './entity-row.js';
import { PersistenceFailedError, Refusal, withPlace } from './errors.js';
import { checkEntities, checkEntity, Graph, type Level, linksQuietly } from './graph.js';
import { deletesBare, deletesQuietly, withDependents } from './listeners.js';
import { checkLists, currentLists, editList, type ListWriter, without } from './lists.js';
import type { DeleteOptions, SaveOptions } from './options.js';
import { Save } from './save.js';

/** How often a quiet write starts again after a deadlock, which our own locks may have caused. */
const RETRIES = 5;

/** Runs each write as a whole or not at all. A write that is refused gives the error that says why. */
export class Writer {
  /** @param isList Whether errors are to give the place of the entity at fault. */
  save(table: Table, given: readonly Entity[], options: SaveOptions, isList = false): Promise<Error | undefined> {
    const { database, catalog } = table._context;
    return database.call(table.getAlias(), async () => {
      const level = { table, entities: checkArguments(table, given, options), options };
      // Each await costs more than a small save does.
      let graph = catalog.withKnownTables(() => new Graph(level));
      if (isPromise(graph)) graph = await graph;
      let invalid = firstInvalid(graph);
      if (isPromise(invalid)) invalid = await invalid;
      if (invalid) return failure(level, invalid, new Refusal(), isList);
      if (graph.steps === 0) return undefined;

      const isInTransaction = database.transaction !== undefined;
      const isLone =
        graph.steps === 1 && (!database.hasTransactions || graph.changed.every(({ length }) => length <= 1));
      const way = !graph.isQuiet ? 'careful' : isLone && !table._lockFirst ? 'lone' : 'plain';
      const [top] = graph.levels;
      let save: Save | undefined;
      try {
        await attempt(
          table,
          way,
          async (attempt) => {
            save = new Save(attempt, isInTransaction, graph);
            if (table._lockFirst) await table._lockFirst(top.entities);
            // Before any read, since MySQL goes on showing the rows as they were at the first.
            for (const relinked of graph.relinked) await save.lock(relinked);
            await save.level(top);
            if (isInTransaction) save.undo.seal();
            const events = table.getEventManager();
            for (const entity of events.has('Model.afterSaveCommit') || isInTransaction ? top.entities : []) {
              const wasNew = save.wasNew(entity);
              if (wasNew !== undefined)
                attempt.outcome.onCommit.push(() =>
                  events.emit('Model.afterSaveCommit', entity, { ...options, wasNew }),
                );
            }
          },
          settingsFor([table, ...graph.written], graph.isQuiet, graph.relinked.length > 0),
        );
        return undefined;
      } catch (error) {
        return failure(level, save?.culprit && graph.roots.get(save.culprit), error, isList);
      }
    });
  }

  delete(table: Table, given: readonly Entity[], options: DeleteOptions, isList = false): Promise<Error | undefined> {
    const { database, catalog } = table._context;
    return database.call(table.getAlias(), async () => {
      const level = { table, entities: checkArguments(table, given, options), options };
      const entities = [...new Set(level.entities)];
      const rowless = entities.find(isNew);
      if (rowless) return failure(level, rowless, new Refusal('a new entity has no row to delete'), isList);
      if (entities.length === 0) return undefined;
      const way = await catalog.withKnownTables((): Way => {
        table.getSchema().columns();
        for (const association of table.associations()) if (association.getDependent()) association._link();
        return deletesBare(table, options) && !table._lockFirst
          ? 'lone'
          : deletesQuietly(table, options)
            ? 'plain'
            : 'careful';
      });
      let run: Delete | undefined;
      let gone: Error | undefined;
      try {
        await attempt(
          table,
          way,
          async (attempt) => {
            run = new Delete(attempt);
            if (table._lockFirst) await table._lockFirst(entities);
            gone = await run.entities(table, entities, options);
            if (gone) throw gone;
            const events = table.getEventManager();
            for (const entity of entities)
              attempt.outcome.onCommit.push(() => events.emit('Model.afterDeleteCommit', entity, { ...options }));
            run.culprit = undefined;
          },
          settingsFor(withDependents(table), way !== 'careful', false),
        );
        return undefined;
      } catch (error) {
        if (error !== gone) return failure(level, run?.culprit, error, isList);
        return isList ? withPlace(gone, level.entities.indexOf(run!.culprit!)) : gone;
      }
    });
  }

  link(association: Association, source: Entity, given: readonly Entity[], options: SaveOptions = {}): Promise<void> {
    return changeList(association, source, given, options, 'link', async (save, writer, targets) => {
      await writer.add([{ source, targets }], () => false);
      editList(save, association, source, (list) => {
        const identify = writer.identifier();
        const added = new Map(targets.map((target) => [identify(target), target]));
        return [...list.filter((target) => isNew(target) || !added.has(identify(target))), ...added.values()];
      });
    });
  }

  unlink(association: Association, source: Entity, given: readonly Entity[], options: SaveOptions = {}): Promise<void> {
    return changeList(association, source, given, options, 'unlink', async (save, writer, targets) => {
      await writer.remove([{ source, targets }]);
      editList(save, association, source, (list) => without(association, list, targets));
    });
  }

  replace(
    association: Association,
    source: Entity,
    given: readonly Entity[],
    options: SaveOptions = {},
  ): Promise<void> {
    return changeList(association, source, given, options, 'replace', async (save, writer, targets) => {
      const lists = [{ source, targets }];
      await writer.drop([{ source, targets: (await currentLists(association, [source])).get(source)! }], lists);
      await writer.add(lists, () => false);
      await checkLists(save, association, [source]);
      save.undo.remember(source);
      Tracked.setLoaded(source, association.getProperty(), [...targets]);
    });
  }
}

function checkArguments(table: Table, entities: unknown, options: Row): Entity[] {
  const path = table.getAlias();
  checkOptions(QueryError, path, options);
  if (options.atomic === false)
    warnOnce(`${path}: atomic: false has no effect. A write is always whole, and joins transactional().`, 'atomic');
  if (options.checkExisting === true)
    warnOnce(
      `${path}: checkExisting has no effect. A new entity is always inserted: use upsertAll(), findOrCreate() or setNew(false).`,
      'checkExisting',
    );
  if (!Array.isArray(entities)) throw new QueryError(`${path}: expected a list of entities, got ${show(entities)}.`);
  return checkEntities(table, entities);
}

/** Looks at all that a save would reach, so that none is begun in vain and every entity gets its errors. */
function firstInvalid(graph: Graph): Entity | undefined | Promise<Entity | undefined> {
  const { levels, changed, roots } = graph;
  const isInTransaction = levels[0].table._context.database.transaction !== undefined;
  let culprit: Entity | undefined;
  for (const [i, { table, entities }] of levels.entries()) {
    if (entities.some(isBeingValidated)) return finishValidations(graph, isInTransaction);
    for (const entity of changed[i]) {
      table._checkEntity(entity);
      checkTypes(table, entity);
    }
    for (const entity of entities) if (blocksSave(entity)) culprit ??= roots.get(entity);
  }
  return culprit;
}

const isBeingValidated = (entity: Entity): boolean => peek(entity).pending.size > 0;

async function finishValidations(graph: Graph, isInTransaction: boolean): Promise<Entity | undefined> {
  for (const entity of graph.roots.keys()) await validationOf(entity, isInTransaction);
  return firstInvalid(graph);
}

/** Gives a refusal as its error, and throws any other. */
function failure({ table, entities }: Level, culprit: Entity | undefined, error: unknown, isList: boolean): Error {
  const index = isList && culprit ? entities.indexOf(culprit) : -1;
  if (!(error instanceof Refusal)) throw withPlace(error, index);
  return withPlace(new PersistenceFailedError(table.getAlias(), culprit ?? entities[0], error.message), index);
}

/** @param locks Whether the write locks rows in order to compare lists. */
function settingsFor(tables: readonly Table[], isQuiet: boolean, locks: boolean): TransactionOptions | undefined {
  const counts = tables.some((table) => table._lockFirst);
  if (!counts && !locks) return undefined;
  const { database, dialect } = tables[0]._context;
  if (database.transaction || !dialect.writes.lock) return undefined;
  // What is counted after a lock must include what its last holder wrote.
  return { ...(counts && { isolationLevel: 'read committed' }), retries: isQuiet ? RETRIES : 0 };
}

function changeList(
  association: Association,
  source: Entity,
  given: unknown,
  options: SaveOptions,
  verb: 'link' | 'unlink' | 'replace',
  change: (save: Save, writer: ListWriter, targets: readonly Entity[]) => Promise<void>,
): Promise<void> {
  const [table, path] = [association.getSource(), association._path];
  const { database, catalog } = table._context;
  return database.call(path, async () => {
    if (isNew(checkEntity(table, source))) throw new QueryError(`${path}: the source has no row yet. Save it first.`);
    const { junction } = await catalog.withKnownTables(() => association._link());
    const target = association.getTarget();
    const level = { table: target, entities: checkArguments(target, given, options), options };
    const graph = await catalog.withKnownTables(
      () => new Graph(verb === 'unlink' ? { ...level, entities: [] } : level),
    );
    const invalid = await firstInvalid(graph);
    if (invalid) throw failure(level, invalid, new Refusal(), true);

    const isQuiet = (graph.isQuiet &&= linksQuietly(association, options));
    const holder = junction?.table ?? target;
    const isOneStep =
      verb !== 'replace' &&
      graph.steps === 0 &&
      deletesBare(holder, options) &&
      !holder.getEventManager().has('Model.afterSave');
    const way = !isQuiet ? 'careful' : isOneStep && !database.hasTransactions ? 'lone' : 'plain';
    const isInTransaction = database.transaction !== undefined;
    try {
      await attempt(
        table,
        way,
        async (attempt) => {
          const save = new Save(attempt, isInTransaction, graph);
          if (verb !== 'unlink') await save.lock({ table, entities: [source] });
          await change(
            save,
            listWriter(save, association, options),
            verb === 'unlink' ? level.entities : graph.levels[0].entities,
          );
          if (isInTransaction) save.undo.seal();
        },
        settingsFor([holder, ...graph.written], isQuiet, true),
      );
    } catch (error) {
      throw error instanceof Refusal ? new PersistenceFailedError(path, source, error.message) : error;
    }
  });
}
