import type { Entity } from '../../model/entity/entity.js';
import { blocksSave, forgetRuleErrors, validationOf } from '../../model/entity/errors.js';
import { copyOf, isNew, isSame, setField } from '../../model/entity/state.js';
import { primaryKeyOf } from '../input/primary-key.js';
import type { Column } from '../../schema/column.js';
import { QueryError, RecordNotFoundError, StaleEntityError } from '../../sql/errors.js';
import { andThen } from '../../sql/maybe-promise.js';
import { getOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import { type Attempt, isAboutRows, Retry } from '../attempt.js';
import { saveChildren } from './children.js';
import { checkTypes, EntityRows } from './entity-row.js';
import { Refusal } from '../errors.js';
import { Graph, hasNewKey, type HeldAssociation, heldBy, type Level, needsSaving } from '../graph.js';
import { hasFields, rowKey } from '../keys.js';
import { emit, hasSaveRules, optionsFor } from '../hooks.js';
import { KeySet } from '../key-set.js';
import { lookForNewColumns } from '../new-columns.js';
import type { SaveOptions } from '../options.js';
import { saveParents } from './parents.js';
import { Progress } from './progress.js';
import { confirm, isUnconfirmed } from './references.js';
import { Undo } from '../undo.js';

/** The entities that some save is between beforeSave and afterSave with. */
const beingSaved = new Map<Entity, Progress>();

/**
 * One save of a graph of entities, a level at a time: what the rows refer to, then the rows, then what refers to them.
 * A listener may read rows that were saved before its own, so tables that have one are saved row by row.
 */
export class Save {
  readonly undo: Undo;
  readonly progress = new Map<Entity, Progress>();
  /** The entity that a failure is about, if one is. */
  culprit: Entity | undefined;
  /** For an entity that is saved a second time, the first. */
  readonly #first = new Map<Entity, Progress>();
  readonly #locked = new Set<Entity>();
  /** Whether the graph is known to need no order and no listener, so that each level can go whole. */
  readonly #goesByLevel: boolean;
  /** Whether some entities have gone together, so that a failure may not be the one that row by row would meet. */
  #hasBatched = false;

  /** @param isInTransaction Whether it is within a transaction of the caller's. */
  constructor(
    readonly attempt: Attempt,
    readonly isInTransaction: boolean,
    readonly graph: Graph,
  ) {
    this.#goesByLevel = !graph.hasUserHooks && !graph.hasSharedNewEntity && (!graph.hasRules || graph.canStartAgain);
    this.undo = new Undo(attempt.outcome);
    graph.culprit = undefined;
  }

  /** What to throw for a failure. One that batches may have caused, or hidden another behind, is tried row by row. */
  failure(error: unknown): unknown {
    const { graph, attempt, culprit } = this;
    graph.culprit = culprit && graph.roots.get(culprit);
    const isGone = error instanceof RecordNotFoundError || error instanceof StaleEntityError;
    // Within one level, halving a batch has found the first row that the database refuses.
    const isExact = !(error instanceof Refusal) && (graph.levels.length === 1 || !(isGone || isAboutRows(error)));
    const mayRetry = this.#hasBatched && graph.canStartAgain && !attempt.after?.needsSingleRows;
    if (!mayRetry || isExact) return error;
    if (culprit) forgetRuleErrors(culprit);
    return new Retry(error, true);
  }

  /** Saves entities and all that they hold. `key` finds their rows, for a junction that has no primary key. */
  async level(level: Level, key: readonly Column[] = primaryKeyOf(level.table)): Promise<void> {
    for (const entities of this.waves(level)) {
      const all: Progress[] = [];
      const outer: Progress[] = [];
      const { transaction } = level.table._context.database;
      try {
        for (const entity of entities)
          if (!this.progress.has(entity)) all.push(this.#begin(level.table, entity, transaction, outer));
        this.#hasBatched ||= all.length > 1;
        if (all.length > 0) await this.#steps(level, all, key);
      } catch (error) {
        // The listeners of one entity may have added others, which the caller does not know.
        if (all.length === 1) this.culprit = all[0].entity;
        throw error;
      } finally {
        for (const one of all) {
          one.stage = 'done';
          if (one.beforeSaveFired && beingSaved.get(one.entity) === one) beingSaved.delete(one.entity);
        }
        for (const one of outer) if (one.stage !== 'done') beingSaved.set(one.entity, one);
      }
    }
  }

  /** Whether it is known that no entity of this table has anything to save, and that no listener runs. */
  leavesAlone(table: Table): boolean {
    return this.#goesByLevel && !this.graph.busyTables.has(table);
  }

  /** The groups in which `level` saves them. */
  waves(level: Level): (readonly Entity[])[] {
    const { after } = this.attempt;
    if ((this.#goesByLevel && !after) || level.entities.length <= 1) return [level.entities];
    const graph = new Graph(level, (entity) => this.progress.has(entity));
    const needsOrder = graph.hasUserHooks || (graph.hasRules && (after !== undefined || !this.graph.canStartAgain));
    if (needsOrder || after?.needsSingleRows || (after && graph.hasSharedNewEntity))
      return level.entities.map((entity) => [entity]);
    return graph.hasSharedNewEntity ? graph.waves() : [level.entities];
  }

  #begin(table: Table, entity: Entity, transaction: object | undefined, outers: Progress[]): Progress {
    const outer = beingSaved.get(entity);
    // Where transactions take turns, the other save will have ended when this one has its own.
    if (outer) this.attempt.wantTransaction(table);
    if (outer && (outer.stage === 'started' || outer.transaction !== transaction)) {
      throw new QueryError(
        `${table.getAlias()}: this entity is being saved already. Await that save first, or use one saveMany().`,
      );
    }
    // A listener may save the entity again once its row is written.
    outer?.markSaved();
    if (outer) outers.push(outer);
    const progress = new Progress(entity, transaction);
    this.progress.set(entity, progress);
    return progress;
  }

  /** Whether an entity was new, if its events have fired. */
  wasNew(entity: Entity): boolean | undefined {
    const progress = this.#first.get(entity) ?? this.progress.get(entity);
    return progress?.beforeSaveFired ? progress.wasNew : undefined;
  }

  /** Runs `work` now, or in a cycle as soon as the entity has its row. */
  async whenWritten(entity: Entity, work: () => Promise<void>): Promise<void> {
    const progress = this.progress.get(entity);
    if (progress?.lacksRow) (progress.waiting ??= []).push(work);
    else await work();
  }

  async #steps(level: Level, all: Progress[], key: readonly Column[]): Promise<void> {
    const { table } = level;
    const events = table.getEventManager();
    const isHeard = this.graph.hasUserHooks || events.has('Model.beforeSave') || events.has('Model.afterSave');
    const options = isHeard ? optionsFor(level.options, level === this.graph.levels[0]) : { ...level.options };
    const readBack = options.readBack ?? table._context.readBack;
    if (readBack) options.readBack = readBack;
    const entities = all.map(({ entity }) => entity);
    if (entities.some(isUnconfirmed)) await confirm(this, table, entities);
    const preparing = this.#prepare(table, all, options);
    if (preparing) await preparing;
    // A list of columns to read back is about this table alone.
    const passedOn =
      options.readBack === undefined
        ? options
        : { ...options, readBack: Array.isArray(readBack) ? undefined : readBack };
    const held = heldBy({ table, entities, options: passedOn });
    const parents = held.filter(({ association }) => association._kind === 'belongsTo');
    for (const parent of parents) await saveParents(this, table, parent);
    // A parent's new key is a change too.
    if (parents.length > 0) await this.#prepare(table, all, options);

    const children = held.filter((one) => !parents.includes(one));
    const rekeyed = children.map(({ association, lists }) => {
      const { sourceKey } = association._keys();
      return new Set(lists.map(({ source }) => source).filter((source) => hasNewKey(source, sourceKey)));
    });
    const changed = all.filter(({ beforeSaveFired }) => beforeSaveFired);
    if (changed.length > 0) await this.#rows(table, changed, key, parents, options);
    if (changed.length > 1 && this.graph.hasRules) {
      const passes = await table._rules.recheck(
        changed.map(({ entity }) => entity),
        options,
      );
      if (!passes) throw new Retry(new Refusal(), true);
    }
    for (const one of all) one.stage = 'written';
    for (const { waiting } of all) if (waiting) for (const work of waiting) await work();

    for (const [i, one] of children.entries()) {
      const name = one.association.getProperty();
      const values = one.lists.map(({ source }) => copyOf(getOwn(source, name)));
      await saveChildren(this, one, rekeyed[i]);
      one.lists.forEach(({ source }, n) => this.progress.get(source)!.note(name, values[n]));
    }
    if (options.readBack && children.some(hasAfterListener)) await this.#rowsOf(table, key, options).readAgain(changed);
    if (changed.length > 0 && events.has('Model.afterSave'))
      await this.#afterSave(
        table,
        changed.map(({ entity }) => entity),
        options,
      );
    for (const one of changed) one.markSaved();
  }

  /** Checks the rules and fires beforeSave for the entities that have changes, unless that has been done. */
  #prepare(table: Table, all: readonly Progress[], options: SaveOptions): Promise<void> | undefined {
    const entities: Entity[] = [];
    for (const progress of all) {
      const { entity } = progress;
      if (progress.beforeSaveFired || !needsSaving(entity)) continue;
      progress.beforeSaveFired = true;
      beingSaved.set(entity, progress);
      this.undo.remember(entity);
      if (progress.wasNew) this.attempt.scopeOf(table)?.fill(entity);
      entities.push(entity);
    }
    // With no listener and no rule, they are as they were when the save first checked them.
    const isChecked = this.#goesByLevel && !this.graph.hasRules && !table.getEventManager().has('Model.beforeSave');
    return entities.length === 0 || isChecked ? undefined : this.#beforeSave(table, entities, options);
  }

  async #beforeSave(table: Table, entities: readonly Entity[], options: SaveOptions): Promise<void> {
    if (hasSaveRules(table, options)) {
      const failed = await table._rules.checkAll(entities, (entity) => (isNew(entity) ? 'create' : 'update'), options);
      if (failed) throw entities.length > 1 ? new Retry(new Refusal(), true) : this.#refusal(failed);
    }
    const stopped = await emit(table, 'Model.beforeSave', entities, options);
    if (stopped)
      throw this.#refusal(stopped.entity, `a Model.beforeSave listener of ${table.getAlias()} stopped the save`);
    for (const entity of entities) {
      const isValid = this.isValid(table, entity);
      if (isValid !== true && !(await isValid)) throw this.#refusal(entity);
    }
  }

  async #afterSave(table: Table, entities: Entity[], options: SaveOptions): Promise<void> {
    try {
      await emit(table, 'Model.afterSave', entities, options);
    } catch (error) {
      // A listener that wrote for all of them cannot tell which is at fault.
      throw entities.length > 1 && this.attempt.mode === 'transaction' && isAboutRows(error)
        ? new Retry(error, true)
        : error;
    }
  }

  /** Waits for an entity's validation, and gives whether it has no errors. */
  isValid(table: Table, entity: Entity): boolean | Promise<boolean> {
    const validation = validationOf(entity, true);
    if (validation) return validation.then(() => this.isValid(table, entity));
    // A listener, or the data of a link, may bring a field that the first check has not seen.
    return andThen(lookForNewColumns(table, [entity]), () => {
      checkTypes(table, entity);
      return !blocksSave(entity);
    });
  }

  #refusal(entity: Entity, problem?: string): Refusal {
    this.culprit = entity;
    return new Refusal(problem);
  }

  #rows(
    table: Table,
    all: Progress[],
    key: readonly Column[],
    parents: HeldAssociation[],
    options: SaveOptions,
  ): Promise<void> {
    // Children are noted as they are saved, and an association that the save passes over stays a change.
    const unsaved = table
      .associations()
      .filter((association) => !association._isReadOnly && !parents.some((one) => one.association === association))
      .map((association) => association.getProperty())
      .filter((name) => !table.getSchema().hasColumn(name));
    for (const progress of all) progress.noteAll(unsaved);
    return this.#rowsOf(table, key, options).write(all);
  }

  #rowsOf(table: Table, key: readonly Column[], options: SaveOptions): EntityRows {
    return new EntityRows(table, key, options, this.attempt, ({ entity, wasNew }, error) => {
      this.culprit = entity;
      return table._rules.blame(entity, wasNew ? 'create' : 'update', options, error) ? new Refusal() : error;
    });
  }

  /** Makes others who change the lists of these rows wait until the transaction ends. */
  async lock({ table, entities }: Omit<Level, 'options'>): Promise<void> {
    const key = primaryKeyOf(table);
    const open = entities.filter((entity) => !this.#locked.has(entity) && hasFields(entity, key));
    for (const entity of open) this.#locked.add(entity);
    const keys = open.map((entity) => rowKey(table, entity, key));
    await new KeySet(table, key, keys, this.attempt.scopeOf(table)).lock();
  }

  /** Sets a foreign key. A row that the save has passed already, as in a cycle, gets one more update. */
  refer(
    table: Table,
    entity: Entity,
    key: readonly Column[],
    values: unknown[],
    options: SaveOptions,
  ): Promise<void> | undefined {
    if (key.every(({ name }, i) => isSame(getOwn(entity, name), values[i]))) return undefined;
    this.undo.remember(entity);
    key.forEach(({ name }, i) => setField(entity, name, copyOf(values[i])));
    const progress = this.progress.get(entity);
    if (progress?.stage === 'written') {
      for (const { name } of key) progress.note(name);
      return this.#rowsOf(table, primaryKeyOf(table), options).amend(progress, key);
    }
    if (progress?.stage !== 'done') return undefined;
    if (progress.beforeSaveFired && !this.#first.has(entity)) this.#first.set(entity, progress);
    this.progress.delete(entity);
    return this.level({ table, entities: [entity], options: { ...options, associated: false } });
  }
}

function hasAfterListener({ association }: HeldAssociation): boolean {
  const events = (association._keys().junction?.table ?? association.getTarget()).getEventManager();
  return events.has('Model.afterSave') || events.has('Model.afterDelete');
}
