import type { Entity } from '../model/entity/entity.js';
import { blocksSave, validationOf } from '../model/entity/errors.js';
import { copyOf, isChanged, isNew, isReference, isSame, setField, stateOf, Tracked } from '../model/entity/state.js';
import { primaryKeyOf } from './input/primary-key.js';
import type { Column } from '../schema/column.js';
import { QueryError } from '../sql/errors.js';
import { getOwn } from '../sql/object.js';
import type { Table } from '../orm/table/table.js';
import { type Attempt, isAboutRows, Retry } from './attempt.js';
import { saveChildren } from './children.js';
import { checkTypes, EntityRows } from './entity-row.js';
import { Refusal } from './errors.js';
import { Graph, hasNewKey, type Held, heldBy, type Level, needsSaving } from './graph.js';
import { goneError, hasFields, keyFor, rowKey } from './keys.js';
import { emit } from './listeners.js';
import type { Saving } from './lists.js';
import { rowsByKey, unfiltered, valuesIn } from './lookup.js';
import type { SaveOptions } from './options.js';
import { Progress } from './progress.js';
import { lockRows } from './rows.js';
import { Undo } from './undo.js';

/** The entities that some save is between beforeSave and afterSave with. */
const announced = new Map<Entity, Progress>();

/**
 * One save of a graph of entities, a level at a time: what the rows refer to, then the rows, then what refers to them.
 * Where a listener could tell, a level is one entity.
 */
export class Save implements Saving {
  readonly undo: Undo;
  readonly progress = new Map<Entity, Progress>();
  /** The entity that a failure is about, if one is. */
  culprit: Entity | undefined;
  /** For an entity that is saved a second time, the first. */
  readonly #first = new Map<Entity, Progress>();
  readonly #locked = new Set<Entity>();

  readonly #isPlain: boolean;

  constructor(
    readonly attempt: Attempt,
    readonly isInTransaction: boolean,
    private readonly graph: Graph,
  ) {
    this.#isPlain = graph.isPlain;
    this.undo = new Undo(attempt.outcome);
  }

  async level(level: Level, key: readonly Column[] = primaryKeyOf(level.table)): Promise<void> {
    for (const entities of this.waves(level)) {
      const all: Progress[] = [];
      const outer: Progress[] = [];
      const { transaction } = level.table._context.database;
      try {
        for (const entity of entities)
          if (!this.progress.has(entity)) all.push(this.#begin(level.table, entity, transaction, outer));
        if (all.length > 0) await this.#steps(level.table, all, { ...level.options }, key);
      } catch (error) {
        // The listeners of one entity may have added others, which the caller does not know.
        if (all.length === 1) this.culprit = all[0].entity;
        throw error;
      } finally {
        for (const one of all) {
          one.stage = 'done';
          if (one.isAnnounced && announced.get(one.entity) === one) announced.delete(one.entity);
        }
        for (const one of outer) if (one.stage !== 'done') announced.set(one.entity, one);
      }
    }
  }

  leavesAlone(table: Table): boolean {
    return this.#isPlain && !this.graph.busyTables.has(table);
  }

  waves(level: Level): (readonly Entity[])[] {
    const { after } = this.attempt;
    if ((this.#isPlain && !after) || level.entities.length <= 1) return [level.entities];
    const graph = new Graph(level, (entity) => this.progress.has(entity));
    const isInOrder = !graph.isQuiet || after?.needsSingleRows || (after && graph.isTangled);
    return isInOrder ? level.entities.map((entity) => [entity]) : graph.isTangled ? graph.waves() : [level.entities];
  }

  #begin(table: Table, entity: Entity, transaction: object | undefined, outers: Progress[]): Progress {
    const outer = announced.get(entity);
    // Where transactions take turns, the other save will have ended when this one has its own.
    if (outer && this.attempt.way === 'lone' && table._context.database.hasTransactions) throw new Retry();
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
    return progress?.isAnnounced ? progress.wasNew : undefined;
  }

  async whenWritten(entity: Entity, work: () => Promise<void>): Promise<void> {
    const progress = this.progress.get(entity);
    if (progress?.lacksRow) (progress.waiting ??= []).push(work);
    else await work();
  }

  async #steps(table: Table, all: Progress[], options: SaveOptions, key: readonly Column[]): Promise<void> {
    const entities = all.map(({ entity }) => entity);
    if (entities.some(isUnconfirmed)) await this.confirm(table, entities);
    const announcing = this.#announce(table, all, options);
    if (announcing) await announcing;
    const held = heldBy({ table, entities, options });
    const parents = held.filter(({ association }) => association._kind === 'belongsTo');
    for (const parent of parents) await this.#parents(table, parent);
    // A parent's new key is a change too.
    if (parents.length > 0) await this.#announce(table, all, options);

    const children = held.filter((one) => !parents.includes(one));
    const rekeyed = children.map(({ association, lists }) => {
      const { sourceKey } = association._keys();
      return new Set(lists.map(({ source }) => source).filter((source) => hasNewKey(source, sourceKey)));
    });
    const changed = all.filter(({ isAnnounced }) => isAnnounced);
    if (changed.length > 0) await this.#rows(table, changed, key, parents, options);
    for (const one of all) one.stage = 'written';
    for (const { waiting } of all) if (waiting) for (const work of waiting) await work();

    for (const [i, one] of children.entries()) {
      const name = one.association.getProperty();
      const values = one.lists.map(({ source }) => copyOf(getOwn(source, name)));
      await saveChildren(this, one, rekeyed[i]);
      one.lists.forEach(({ source }, n) => this.progress.get(source)!.note(name, values[n]));
    }
    if (changed.length > 0 && table.getEventManager().has('Model.afterSave'))
      await this.#afterSave(
        table,
        changed.map(({ entity }) => entity),
        options,
      );
    for (const one of changed) one.markSaved();
  }

  /** Checks the rules and fires beforeSave for the entities that have changes, unless that has been done. */
  #announce(table: Table, all: readonly Progress[], options: SaveOptions): Promise<void> | undefined {
    const entities: Entity[] = [];
    for (const progress of all) {
      const { entity } = progress;
      if (progress.isAnnounced || !needsSaving(entity)) continue;
      progress.isAnnounced = true;
      announced.set(entity, progress);
      this.undo.remember(entity);
      entities.push(entity);
    }
    // With no listener anywhere, they are as they were when the save looked at them first.
    const isUnheard = this.#isPlain && !table.getEventManager().has('Model.beforeSave');
    return entities.length === 0 || isUnheard ? undefined : this.#beforeSave(table, entities, options);
  }

  async #beforeSave(table: Table, entities: readonly Entity[], options: SaveOptions): Promise<void> {
    for (const entity of entities) {
      const operation = isNew(entity) ? 'create' : 'update';
      if (table._rules.appliesTo(operation, options) && !(await table._rules.check(entity, operation, options)))
        throw this.#refusal(entity);
    }
    const stopped = await emit(table, 'Model.beforeSave', entities, options);
    if (stopped) throw this.#refusal(stopped, `a Model.beforeSave listener of ${table.getAlias()} stopped the save`);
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
      throw entities.length > 1 && this.attempt.way === 'plain' && isAboutRows(error) ? new Retry(error, true) : error;
    }
  }

  isValid(table: Table, entity: Entity): boolean | Promise<boolean> {
    const validation = validationOf(entity, true);
    if (validation) return validation.then(() => this.isValid(table, entity));
    checkTypes(table, entity);
    return !blocksSave(entity);
  }

  #refusal(entity: Entity, problem?: string): Refusal {
    this.culprit = entity;
    return new Refusal(problem);
  }

  #rows(table: Table, all: Progress[], key: readonly Column[], parents: Held[], options: SaveOptions): Promise<void> {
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
    return new EntityRows(table, key, this.attempt, ({ entity, wasNew }, error) => {
      this.culprit = entity;
      return table._rules.blame(entity, wasNew ? 'create' : 'update', options, error) ? new Refusal() : error;
    });
  }

  async confirm(table: Table, given: readonly Entity[], needed: readonly Column[] = []): Promise<void> {
    const entities = given.filter(isUnconfirmed);
    if (entities.length === 0) return;
    const key = primaryKeyOf(table);
    const names = [...new Set([...key, ...needed])].map(({ name }) => name);
    const keys = entities.map((entity) => valuesIn(entity, key));
    const found = await rowsByKey(table, key, keys, (conditions) =>
      unfiltered(table.find().where(conditions)).select(names),
    );
    entities.forEach((entity, i) => {
      const [row] = found[i];
      if (!row) throw goneError(table, key, rowKey(table, (this.culprit = entity), key));
      this.undo.remember(entity);
      stateOf(entity).reference = 'confirmed';
      for (const name of names) Tracked.setLoaded(entity, name, getOwn(row, name));
    });
  }

  async lock({ table, entities }: Omit<Level, 'options'>): Promise<void> {
    const key = primaryKeyOf(table);
    const open = entities.filter((entity) => !this.#locked.has(entity) && hasFields(entity, key));
    for (const entity of open) this.#locked.add(entity);
    if (open.length > 0)
      await lockRows(
        table,
        key,
        open.map((entity) => rowKey(table, entity, key)),
      );
  }

  async #parents(table: Table, { association, lists, options }: Held): Promise<void> {
    const { sourceKey, childKey } = association._keys();
    const target = association.getTarget();
    // A part of the primary key, such as a tenant's id, is not this association's alone.
    const own = sourceKey.filter(({ name }) => sourceKey.length === 1 || !table._primaryKey().includes(name));
    const following = lists.filter(({ source, targets: [parent] }) => {
      const isAssigned = isChanged(source, association.getProperty());
      const isKeyAssigned = sourceKey.some(({ name }) => isChanged(source, name));
      if (!parent && isAssigned && !isKeyAssigned) for (const { name } of own) setField(source, name, null);
      // A foreign key that was assigned wins over a parent that was only loaded.
      return parent && (isAssigned || (!isKeyAssigned && hasNewKey(parent, childKey)));
    });
    const entities = lists.flatMap(({ targets }) => targets);
    await this.confirm(target, entities, childKey);
    await this.level({ table: target, entities, options });
    for (const {
      source,
      targets: [parent],
    } of following) {
      const refer = async (): Promise<void> =>
        this.refer(table, source, sourceKey, keyFor(sourceKey, parent, childKey, table.getAlias()), options);
      await this.whenWritten(parent, refer);
    }
  }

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
    if (progress.isAnnounced && !this.#first.has(entity)) this.#first.set(entity, progress);
    this.progress.delete(entity);
    return this.level({ table, entities: [entity], options: { ...options, associated: false } });
  }
}

const isUnconfirmed = (entity: Entity): boolean => isReference(entity) === 'unconfirmed';
