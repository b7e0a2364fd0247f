import type { Association } from '../../model/association/association.js';
import { Entity } from '../../model/entity/entity.js';
import { isNew, originalOf, setField, setOriginal } from '../../model/entity/state.js';
import { loadInto } from '../../read/load/load-into.js';
import { primaryKeyOf } from '../input/primary-key.js';
import type { Query } from '../../model/query/query.js';
import { toList } from '../../sql/check.js';
import { ConflictError } from '../../sql/errors.js';
import { type Fields, getOwn } from '../../sql/object.js';
import type { List } from '../graph.js';
import { rowToken, savedKeyFor } from '../keys.js';
import { current, keyConditions, tokenOf, unfiltered, valuesIn } from '../key-set.js';
import { inDefaultLocale } from '../rules/locale.js';
import type { Save } from './save.js';

// What the lists of a hasMany and of a belongsToMany have in common.

/** How the lists of one association are written. */
export interface ListWriter {
  /** Saves the targets and ties them to their sources. `isTied` tells those that are known to be. */
  add(lists: readonly List[], isTied: (source: Entity, target: Entity) => boolean): Promise<void>;
  /** Unties targets from their sources. */
  remove(lists: readonly List[]): Promise<void>;
  /** The same for those that have left lists, which now are `kept`. */
  drop(dropped: readonly List[], kept: readonly List[]): Promise<void>;
  /** Tells the items of a list apart. */
  identifier(): (target: Entity) => unknown;
}

export const entitiesIn = (value: unknown): Entity[] => toList(value).filter((item) => item instanceof Entity);
export const hasRow = (entity: Entity): boolean => !isNew(entity);

/** The list as it was loaded, if it was. */
export function loadedList(association: Association, source: Entity): Entity[] | undefined {
  const list = originalOf(source, association.getProperty());
  return list === undefined ? undefined : entitiesIn(list);
}

/** For each source, its list as it would be loaded now. */
export async function currentLists(
  association: Association,
  sources: readonly Entity[],
): Promise<Map<Entity, Entity[]>> {
  if (sources.length === 0) return new Map();
  const table = association.getSource();
  const { sourceKey } = association._link();
  const probes = sources.map((source) => {
    const probe = new (table.getEntityClass())();
    for (const { name } of sourceKey) setField(probe, name, getOwn(source, name));
    return probe;
  });
  await inDefaultLocale(() => loadInto(table.find().contain(association.getName()), probes));
  return new Map(sources.map((source, i) => [source, entitiesIn(getOwn(probes[i], association.getProperty()))]));
}

/**
 * To be called once lists have been replaced. Fails if `currentLists` showed them as they were before another
 * transaction changed them. To read with locks in the first place would make the saves of unrelated rows deadlock.
 */
export async function checkLists(save: Save, association: Association, sources: readonly Entity[]): Promise<void> {
  const { sourceKey, childKey, junction } = association._link();
  const table = junction?.table ?? association.getTarget();
  if (sources.length === 0 || !save.isInTransaction || !table._context.dialect.writes.readsStale) return;
  const columns = [...new Set([...childKey, ...(junction?.foreignKey ?? primaryKeyOf(table))])];
  const read = async (conditions: Fields, as: (query: Query) => Query): Promise<string> => {
    const query = unfiltered(table.find().where(conditions)).select(columns.map(({ name }) => name));
    const rows = await as(query).toArray();
    return rows
      .map((row) => String(tokenOf(columns, valuesIn(row, columns))))
      .sort()
      .join('\0');
  };
  const keys = sources.flatMap((source) => savedKeyFor(childKey, source, sourceKey, association._path));
  for (const conditions of keyConditions(table, childKey, keys)) {
    if ((await read(conditions, (query) => query)) === (await read(conditions, current))) continue;
    throw new ConflictError(
      `${association._path}: another transaction has changed this list since this one began. Run it again, as the retries of transactional() do.`,
    );
  }
}

/** What tells the targets of an association apart. */
export function identifier(association: Association): (target: Entity) => unknown {
  const table = association.getTarget();
  const primaryKey = primaryKeyOf(table);
  const key = primaryKey.length > 0 ? primaryKey : (association._link().junction?.targetKey ?? []);
  return (target) => rowToken(table, target, key);
}

/** A list without the rows of `others`. */
export function without(association: Association, list: readonly Entity[], others: readonly Entity[]): Entity[] {
  if (list.length === 0) return [];
  const identify = identifier(association);
  const tokens = new Set(others.filter(hasRow).map(identify));
  return list.filter((target) => !hasRow(target) || !tokens.has(identify(target)));
}

/** Changes a source's list and its original alike, so that the change is not one to save. */
export function editList(
  save: Save,
  association: Association,
  source: Entity,
  change: (list: Entity[]) => Entity[],
): void {
  const name = association.getProperty();
  const list = getOwn(source, name);
  // A list of just these targets would pass for all of them.
  if (list === undefined) return;
  save.undo.remember(source);
  setField(source, name, change(entitiesIn(list)));
  const loaded = loadedList(association, source);
  if (loaded) setOriginal(source, name, change(loaded));
}
