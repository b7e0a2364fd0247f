import type { Association } from '../model/association/association.js';
import type { ToMany } from '../model/association/to-many.js';
import { Entity, JOIN_DATA } from '../model/entity/entity.js';
import { hasChanges, isChanged, isNew } from '../model/entity/state.js';
import { parseAssociated } from './input/options.js';
import type { Column } from '../schema/column.js';
import { show, toList } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { getOwn, groupBy } from '../sql/object.js';
import type { Table } from '../orm/table/table.js';
import { canRollBack } from './attempt.js';
import { hasDeleteHooks, hasSaveHooks, hasSaveRules, listenersMayWrite } from './hooks.js';
import type { SaveOptions } from './options.js';

/** Entities of one table that a save meets at one place. */
export interface Level {
  table: Table;
  entities: readonly Entity[];
  options: SaveOptions;
}

/** What one entity holds of an association. */
export interface List {
  source: Entity;
  targets: readonly Entity[];
}

/** An association that some entities hold, and which a save follows. */
export interface HeldAssociation {
  association: Association;
  lists: List[];
  options: SaveOptions;
}

export const checkEntity = (table: Table, value: unknown): Entity => checkEntities(table, [value])[0];

export function checkEntities(table: Table, values: readonly unknown[]): Entity[] {
  const path = table.getAlias();
  const { catalog, locator } = table._context;
  let known: unknown = table.getEntityClass().prototype;
  // The spread fills the holes of a sparse list.
  return [...values].map((value) => {
    if (!(value instanceof Entity))
      throw new QueryError(`${path}: expected an entity, got ${show(value)}. Make one with newEntity().`);
    if (Object.getPrototypeOf(value) === known) return value;
    known = Object.getPrototypeOf(value);
    const from = locator.tableNameOf(value);
    if (from === undefined || catalog.find(from) === catalog.find(table.getTable())) return value;
    throw new QueryError(`${path}: got an entity of '${from}'. Pass it to that table.`);
  });
}

/** Junction data is about a link, and no change of the row that carries it. */
export const needsSaving = (entity: Entity): boolean => hasChanges(entity, JOIN_DATA);

export function hasNewKey(entity: Entity, key: readonly Column[]): boolean {
  return isNew(entity) || key.some(({ name }) => isChanged(entity, name));
}

export function heldBy({ table, entities, options: given }: Level): HeldAssociation[] {
  const { associated = true } = given;
  const named = associated === true ? undefined : parseAssociated<SaveOptions>(table, associated, 0).associations;
  const held: HeldAssociation[] = [];
  for (const association of named?.keys() ?? table.associations()) {
    if (association._isReadOnly) continue;
    const name = association.getProperty();
    const lists: List[] = [];
    for (const source of entities) {
      const value = getOwn(source, name);
      if (value === undefined || table.getSchema().hasColumn(name)) continue;
      const items = value === null ? [] : toList(value);
      // What a formatter or disableHydration() has put there is not for saving.
      if (!items.every((item) => item instanceof Entity) && !isChanged(source, name)) continue;
      if (value !== null && Array.isArray(value) === association._isToOne) {
        throw new QueryError(
          `${association._path}: expected ${association._isToOne ? 'one entity' : 'a list of entities'} in '${name}', got ${show(value)}.`,
        );
      }
      lists.push({ source, targets: checkEntities(association.getTarget(), items) });
    }
    if (lists.length === 0) continue;
    const { associated: _own, ...options } = given;
    held.push({ association, lists, options: { ...options, ...named?.get(association) } });
  }
  return held;
}

/** Whether a changed list of this association is compared with the rows that there are. */
export function comparesLists(association: Association): boolean {
  return association._kind === 'belongsToMany' || replacesLists(association);
}

export function replacesLists(association: Association): boolean {
  return !association._isToOne && (association as ToMany).getSaveStrategy() === 'replace';
}

/** Whether to link and unlink through an association runs code of the user's. */
export function hasLinkHooks(association: Association, options: SaveOptions): boolean {
  const table = association._link().junction?.table ?? association.getTarget();
  return hasSaveHooks(table, options) || hasDeleteHooks(table, options);
}

/** All that saving some entities would reach. */
export class Graph {
  readonly levels: Level[];
  /** For each level, the entities that have changes. */
  readonly changed: Entity[][] = [];
  /** The tables of which some entity has changes, or holds others. */
  readonly busyTables = new Set<Table>();
  /** The tables that would be written to. */
  readonly written: Table[] = [];
  /** For each entity, the one that was passed and holds it. */
  readonly roots = new Map<Entity, Entity>();
  /** The rows whose lists are about to be compared, which must not change meanwhile. */
  readonly relinked: Level[] = [];
  /** Those passed that are also held as children. */
  readonly #heldRoots = new Set<Entity>();
  readonly #parents = new Map<Entity, Entity[]>();
  /** The changed lists of each hasMany. A child that is in one of these is not deleted for having left another. */
  readonly childLists: HeldAssociation[] = [];
  /** Of the entities that were passed, the one that a failure is about. */
  culprit: Entity | undefined;
  hasUserHooks = false;
  hasRules = false;
  /** Whether a new entity is met twice, so that the order of the rows may matter. */
  hasSharedNewEntity = false;
  /** How many steps would write at least. */
  steps = 0;

  /** @param passesOver Whether an entity is taken care of elsewhere. */
  constructor(
    top: Level,
    private readonly passesOver?: (entity: Entity) => boolean,
  ) {
    for (const entity of top.entities) this.roots.set(entity, entity);
    this.levels = [this.roots.size === top.entities.length ? top : { ...top, entities: [...this.roots.keys()] }];
    for (const level of this.levels) {
      // This is where a table that is not known yet shows, before anything is written.
      level.table.getSchema().columnsFor(level.table.getAlias());
      const changed = level.entities.filter(needsSaving);
      const held = heldBy(level);
      this.changed.push(changed);
      if (changed.length > 0) this.willWrite(level);
      if (changed.length > 0 || held.length > 0) this.busyTables.add(level.table);
      for (const one of held) this.#follow(level, one);
    }
  }

  willWrite({ table, options }: Omit<Level, 'entities'>): void {
    const events = table.getEventManager();
    this.steps += events.has('Model.afterSave') || listenersMayWrite(table, 'Model.beforeSave') ? 2 : 1;
    this.written.push(table);
    const hasRules = hasSaveRules(table, options);
    this.hasRules ||= hasRules;
    if (hasRules || events.has('Model.beforeSave') || events.has('Model.afterSave'))
      this.hasUserHooks ||= hasSaveHooks(table, options);
  }

  #follow(level: Level, { association, lists, options }: HeldAssociation): void {
    const { junction, sourceKey, childKey } = association._link();
    const table = association.getTarget();
    const isParent = association._kind === 'belongsTo';
    const entities: Entity[] = [];
    const junctionRows: Entity[] = [];
    let hasJoinData = false;
    for (const { source, targets } of lists) {
      if (isParent && targets.length > 0 && needsSaving(targets[0]))
        this.#parents.set(source, [...(this.#parents.get(source) ?? []), ...targets]);
      for (const target of targets) {
        if (!isParent && !junction && this.roots.get(target) === target) this.#heldRoots.add(target);
        this.#reach(target, source, entities);
        const data = junction && getOwn(target, JOIN_DATA);
        if (data instanceof Entity) this.#reach(data, source, junctionRows);
        hasJoinData ||= data !== undefined && isChanged(target, JOIN_DATA);
      }
    }
    if (entities.length > 0) this.levels.push({ table, entities, options });
    if (junctionRows.length > 0)
      this.levels.push({ table: junction!.table, entities: junctionRows, options: { ...options, associated: true } });

    // A key that is handed on changes a row that had no change.
    if (isParent) {
      if (lists.some(({ targets }) => targets.some((parent) => hasNewKey(parent, childKey)))) this.willWrite(level);
      return;
    }
    const changed = lists.map(({ source }) => source).filter((source) => isChanged(source, association.getProperty()));
    if (!hasJoinData && changed.length === 0 && !lists.some(({ source }) => hasNewKey(source, sourceKey))) return;
    this.steps++;
    this.willWrite({ table: junction?.table ?? table, options });
    if (!junction) this.childLists.push({ association, lists, options });
    const existing = comparesLists(association) ? changed.filter((source) => !isNew(source)) : [];
    if (existing.length === 0) return;
    this.relinked.push({ ...level, entities: existing });
    this.hasUserHooks ||= hasLinkHooks(association, options);
  }

  #reach(entity: Entity, holder: Entity, found: Entity[]): void {
    if (this.roots.has(entity)) {
      this.hasSharedNewEntity ||= isNew(entity);
    } else if (!this.passesOver?.(entity)) {
      this.roots.set(entity, this.roots.get(holder)!);
      found.push(entity);
    }
  }

  /** Whether the save can be rolled back and run again, as it must if rules that were asked for a batch are in doubt. */
  get canStartAgain(): boolean {
    return !this.hasUserHooks && this.written.every(canRollBack);
  }

  /** The entities that were passed, in groups of which none needs the key of another in its own. */
  waves(): Entity[][] {
    const [{ entities }] = this.levels;
    const isRoot = (entity: Entity): boolean => this.roots.get(entity) === entity;
    /** How many of those passed stand above an entity, through its parents. */
    const depths = new Map<Entity, number>();
    const open = new Set<Entity>();
    for (const stack = entities.toReversed(); stack.length > 0;) {
      const entity = stack.at(-1)!;
      const parents = this.#parents.get(entity) ?? [];
      if (!open.has(entity)) {
        open.add(entity);
        stack.push(...parents.filter((parent) => !open.has(parent)));
        continue;
      }
      stack.pop();
      const above = parents.map((parent) => (depths.get(parent) ?? -1) + Number(isRoot(parent)));
      if (!depths.has(entity)) depths.set(entity, Math.max(0, ...above));
    }
    const waveOf = (entity: Entity): number =>
      depths.get(entity)! + (this.#heldRoots.has(entity) ? entities.length : 0);
    return groupBy(entities, waveOf).sort(([a], [b]) => waveOf(a) - waveOf(b));
  }
}
