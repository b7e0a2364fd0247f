import type { Association } from '../model/association/association.js';
import type { Entity, Row } from '../model/entity/entity.js';
import { blocksSave, validationOf } from '../model/entity/errors.js';
import { isNew, peek, Tracked } from '../model/entity/state.js';
import type { Table } from '../orm/table/table.js';
import { checkOptions, show } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import type { MaybePromise } from '../sql/maybe-promise.js';
import { warnOnce } from '../sql/warn.js';
import { listWriter } from './save/children.js';
import { Delete } from './delete.js';
import { checkTypes } from './save/entity-row.js';
import { PersistenceFailedError, Refusal, withPlace } from './errors.js';
import { checkEntities, checkEntity, Graph, hasLinkHooks, type Level } from './graph.js';
import { deletesInOneStatement, hasDeleteHooks, optionsFor, withDependents } from './hooks.js';
import { checkLists, currentLists, editList, type ListWriter, without } from './save/lists.js';
import { applyKeptInput, doubtRefusals, lookForNewColumns } from './new-columns.js';
import type { DeleteOptions, SaveOptions } from './options.js';
import { type Write, write } from './pipeline.js';
import { checkScope } from './save/references.js';
import { Save } from './save/save.js';
import { Undo } from './undo.js';

/** The error that says why a write was refused, if it was. `save()` gives false for it, and `saveOrFail()` throws it. */
type Refused = Error | undefined;

/** Describes the writes of entities to the pipeline. */
export class Writer {
  /** @param isList Whether errors are to give the place of the entity at fault. */
  save(table: Table, given: readonly Entity[], options: SaveOptions, isList = false): Promise<Refused> {
    return write(table, (): Write<Refused> => {
      const { database } = table._context;
      const entities = checkArguments(table, given, options);
      const graph = graphOf({ table, entities, options });
      const isSingle = !database.hasTransactions || graph.changed.every(({ length }) => length <= 1);
      const isInTransaction = database.transaction !== undefined;
      const [top] = graph.levels;
      return {
        tables: [table, ...graph.written],
        statements: graph.steps === 0 ? 'none' : graph.steps === 1 && isSingle ? 'probably one' : 'several',
        hasUserHooks: graph.hasUserHooks,
        locksLists: graph.relinked.length > 0,
        check: () => checkGraph(graph),
        async send(attempt) {
          const save = new Save(attempt, isInTransaction, graph);
          try {
            if (table._lockFirst) await table._lockFirst(top.entities);
            // Before any read, since MySQL goes on showing the rows as they were at the first.
            for (const relinked of graph.relinked) await save.lock(relinked);
            await save.level(top);
          } catch (error) {
            throw save.failure(error);
          }
          if (isInTransaction) save.undo.seal();
          const events = table.getEventManager();
          for (const entity of events.has('Model.afterSaveCommit') || isInTransaction ? top.entities : []) {
            const wasNew = save.wasNew(entity);
            if (wasNew === undefined) continue;
            const emit = (): unknown =>
              events.emit('Model.afterSaveCommit', entity, optionsFor({ ...options, wasNew }, true));
            attempt.outcome.onCommit.push(emit);
          }
          return undefined;
        },
        explain: (error) => failure(table, entities, graph.culprit, error, isList),
      };
    });
  }

  delete(table: Table, given: readonly Entity[], options: DeleteOptions, isList = false): Promise<Refused> {
    return write(table, (): Write<Refused> => {
      const listed = checkArguments(table, given, options);
      const entities = [...new Set(listed)];
      const isInTransaction = table._context.database.transaction !== undefined;
      const rowless = entities.find(isNew);
      let run: Delete | undefined;
      let gone: Error | undefined;
      // This is where a table that is not known yet shows, before anything is written.
      if (entities.length > 0 && !rowless) table.getSchema().columns();
      return {
        tables: withDependents(table),
        statements: entities.length === 0 ? 'none' : deletesInOneStatement(table) ? 'probably one' : 'several',
        hasUserHooks: hasDeleteHooks(table, options),
        check() {
          if (rowless) throw new Refusal('a new entity has no row to delete');
        },
        async send(attempt) {
          const undo = new Undo(attempt.outcome);
          run = new Delete(attempt, undo);
          if (table._lockFirst) await table._lockFirst(entities);
          gone = await run.entities(table, entities, options);
          if (gone) throw gone;
          if (isInTransaction) undo.seal();
          const events = table.getEventManager();
          for (const entity of entities)
            attempt.outcome.onCommit.push(() =>
              events.emit('Model.afterDeleteCommit', entity, optionsFor(options, true)),
            );
          return (run.culprit = undefined);
        },
        explain(error) {
          if (error !== gone) return failure(table, listed, rowless ?? run?.culprit, error, isList);
          return isList ? withPlace(gone, listed.indexOf(run!.culprit!)) : gone;
        },
      };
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

function changeList(
  association: Association,
  source: Entity,
  given: unknown,
  options: SaveOptions,
  verb: 'link' | 'unlink' | 'replace',
  change: (save: Save, writer: ListWriter, targets: readonly Entity[]) => Promise<void>,
): Promise<void> {
  const [table, path] = [association.getSource(), association._path];
  const describe = (): Write<void> => {
    const { database } = table._context;
    if (isNew(checkEntity(table, source))) throw new QueryError(`${path}: the source has no row yet. Save it first.`);
    const target = association.getTarget();
    const holder = association._link().junction?.table ?? target;
    const entities = checkArguments(target, given, options);
    const graph = graphOf({ table: target, entities: verb === 'unlink' ? [] : entities, options });
    graph.willWrite({ table: holder, options });
    graph.hasUserHooks ||= hasLinkHooks(association, options);
    // The lock on the source needs a transaction, so only a database that has none does without.
    const isOneStep =
      verb !== 'replace' && graph.steps === 1 && deletesInOneStatement(holder) && !database.hasTransactions;
    const isInTransaction = database.transaction !== undefined;
    let isChecked = false;
    return {
      tables: graph.written,
      statements: isOneStep ? 'probably one' : 'several',
      hasUserHooks: graph.hasUserHooks,
      locksLists: true,
      check: () => checkGraph(graph),
      async send(attempt) {
        isChecked = true;
        const save = new Save(attempt, isInTransaction, graph);
        try {
          if (verb !== 'unlink') await save.lock({ table, entities: [source] });
          await checkScope(save, table, [source]);
          await change(
            save,
            listWriter(save, association, options),
            verb === 'unlink' ? entities : graph.levels[0].entities,
          );
        } catch (error) {
          throw save.failure(error);
        }
        if (isInTransaction) save.undo.seal();
      },
      explain(error) {
        if (!(error instanceof Refusal)) throw error;
        throw isChecked
          ? new PersistenceFailedError(path, source, error.message)
          : failure(target, entities, graph.culprit, error, true);
      },
    };
  };
  return write(table, describe, path);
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

function graphOf(top: Level): Graph {
  const graph = new Graph(top);
  return applyKeptInput(graph.levels) ? new Graph(top) : graph;
}

/** Looks at all that a save would reach, so that none is begun in vain and every entity gets its errors. */
function checkGraph(graph: Graph, looked = 0): MaybePromise<void> {
  const { levels, changed, roots } = graph;
  for (let i = looked; i < levels.length; i++) {
    const look = lookForNewColumns(levels[i].table, levels[i].entities, changed[i]);
    if (look) return look.then(() => checkGraph(graph, i + 1));
  }
  const blocked: (Entity | undefined)[] = [];
  for (const [i, { table, entities }] of levels.entries()) {
    if (entities.some((entity) => peek(entity).pending.size > 0)) return finishValidations(graph);
    for (const entity of changed[i]) {
      table._checkEntity(entity);
      checkTypes(table, entity);
    }
    for (const entity of entities) if (blocksSave(entity)) blocked.push(roots.get(entity));
  }
  if (blocked.length === 0) return undefined;
  const culprits = new Set(blocked);
  graph.culprit = levels[0].entities.find((entity) => culprits.has(entity));
  return refuse(graph);
}

async function refuse({ levels }: Graph): Promise<never> {
  for (const level of levels) await doubtRefusals(level);
  throw new Refusal();
}

async function finishValidations(graph: Graph): Promise<void> {
  const isInTransaction = graph.levels[0].table._context.database.transaction !== undefined;
  for (const entity of graph.roots.keys()) await validationOf(entity, isInTransaction);
  return checkGraph(graph);
}

/** Gives a refusal as its error, and throws any other. */
function failure(
  table: Table,
  entities: readonly Entity[],
  culprit: Entity | undefined,
  error: unknown,
  isList: boolean,
): Error {
  const index = isList && culprit ? entities.indexOf(culprit) : -1;
  if (!(error instanceof Refusal)) throw withPlace(error, index);
  return withPlace(new PersistenceFailedError(table.getAlias(), culprit ?? entities[0], error.message), index);
}
