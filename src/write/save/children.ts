import type { Association } from '../../model/association/association.js';
import type { Entity } from '../../model/entity/entity.js';
import { isChanged, isSame, setField, Tracked } from '../../model/entity/state.js';
import { primaryKeyOf } from '../input/primary-key.js';
import { decode } from '../../schema/decode.js';
import { getOwn } from '../../sql/object.js';
import { Delete } from '../delete.js';
import { comparesLists, type HeldAssociation, type List, replacesLists } from '../graph.js';
import { keyFor, lockingColumnsOf, rowKey, savedKeyFor } from '../keys.js';
import type { Save } from './save.js';
import { conditionsFor } from '../../model/association/source-conditions.js';
import { fillFromConditions, hasConditions } from './fill.js';
import { Links } from './links.js';
import { checkLists, currentLists, hasRow, identifier, type ListWriter, loadedList, without } from './lists.js';
import { rowsByKey, unfiltered } from '../key-set.js';
import type { SaveOptions } from '../options.js';

export function listWriter(save: Save, association: Association, options: SaveOptions): ListWriter {
  return new (association._keys().junction ? Links : Children)(save, association, options);
}

/** Saves what rows hold of a hasOne, hasMany or belongsToMany. Of a loaded list, only what was taken out is untied. */
export function saveChildren(save: Save, held: HeldAssociation, rekeyed: ReadonlySet<Entity>): Promise<void> {
  const { association, lists, options } = held;
  const writer = listWriter(save, association, options);
  const existing = lists.filter(({ source }) => !save.progress.get(source)!.wasNew);
  return existing.length === 0 ? writer.add(lists, () => false) : saveChanges(save, writer, held, existing, rekeyed);
}

async function saveChanges(
  save: Save,
  writer: ListWriter,
  { association, lists }: HeldAssociation,
  existing: readonly List[],
  rekeyed: ReadonlySet<Entity>,
): Promise<void> {
  const changed = comparesLists(association)
    ? existing.filter(({ source }) => isChanged(source, association.getProperty()))
    : [];
  if (changed.length > 0)
    await save.lock({ table: association.getSource(), entities: changed.map(({ source }) => source) });
  const replaced = changed.length > 0 && replacesLists(association) ? changed : [];
  const unloaded = replaced.map(({ source }) => source).filter((source) => !loadedList(association, source));
  if (replaced.length > 0) {
    const found = await currentLists(association, unloaded);
    const dropped = replaced.map(({ source, targets }) => {
      const kept = new Set(targets);
      return {
        source,
        targets: (found.get(source) ?? loadedList(association, source)!).filter((target) => !kept.has(target)),
      };
    });
    await writer.drop(dropped, lists);
  }
  // A link follows a key that changes only if the database moves it.
  const tied = existing.filter(({ source }) => association._keys().junction || !rekeyed.has(source));
  const loaded = new Map(tied.map(({ source }) => [source, new Set(loadedList(association, source))]));
  await writer.add(lists, (source, target) => loaded.get(source)?.has(target) ?? false);
  if (unloaded.length > 0) await checkLists(save, association, unloaded);
}

/** The rows of a hasOne or hasMany, which their own foreign key ties to a source. */
class Children implements ListWriter {
  constructor(
    private readonly save: Save,
    private readonly association: Association,
    private readonly options: SaveOptions,
  ) {}

  async add(lists: readonly List[], isTied: (source: Entity, target: Entity) => boolean): Promise<void> {
    const { save, association, options } = this;
    const { childKey, sourceKey } = association._keys();
    const table = association.getTarget();
    const entities: Entity[] = [];
    const isFilled = hasConditions(association);
    for (const { source, targets } of lists) {
      let values: unknown[] | undefined;
      if (isFilled)
        fillFromConditions(
          save,
          association,
          targets.filter((child) => !isTied(source, child)),
        );
      for (const child of targets) {
        entities.push(child);
        if (isTied(source, child)) continue;
        values ??= keyFor(childKey, source, sourceKey, table.getAlias());
        const updating = save.refer(table, child, childKey, values, options);
        if (updating) await updating;
      }
    }
    await save.level({ table, entities, options });
  }

  identifier(): (target: Entity) => unknown {
    return identifier(this.association);
  }

  /** A child that goes to another source, by its list or by its own key, is not let go. */
  drop(dropped: readonly List[], kept: readonly List[]): Promise<void> {
    const { association } = this;
    const { childKey } = association._keys();
    const candidates = dropped.flatMap(({ targets }) => targets);
    const isMoving = (child: Entity): boolean => childKey.some(({ name }) => isChanged(child, name));
    // Row by row, the list that takes the child may come later in the save, and by another association on the same key.
    const spelt = (one: Association): string =>
      String([one.getTarget().getTable(), ...one._keys().childKey.map(({ name }) => name)]);
    const others = this.save.graph.childLists.filter((held) => spelt(held.association) === spelt(association));
    const sources = new Set(dropped.map(({ source }) => source));
    const taking = [...kept, ...others.flatMap(({ lists }) => lists.filter(({ source }) => !sources.has(source)))];
    const leaving = new Set(
      without(
        association,
        candidates,
        taking.flatMap(({ targets }) => targets),
      ),
    );
    return this.remove(
      dropped.map(({ source, targets }) => ({
        source,
        targets: targets.filter((child) => leaving.has(child) && !isMoving(child)),
      })),
    );
  }

  /** They are read again, so that only those go that are still the source's, and none of their other changes is saved. */
  async remove(lists: readonly List[]): Promise<void> {
    const { save, association } = this;
    const { childKey, sourceKey } = association._keys();
    const table = association.getTarget();
    const primaryKey = primaryKeyOf(table);
    const path = association._path;
    const own = primaryKey.filter((column) => !childKey.includes(column));
    const children = lists.flatMap(({ source, targets }) =>
      savedKeyFor(childKey, source, sourceKey, path).flatMap((owner) =>
        targets.filter(hasRow).map((child) => {
          const key = rowKey(table, child, primaryKey);
          return { child, key: [...owner, ...own.map((column) => decode(key[primaryKey.indexOf(column)], column))] };
        }),
      ),
    );
    if (children.length === 0) return;
    const keys = children.map(({ key }) => key);
    const found = await rowsByKey(table, [...childKey, ...own], keys, (conditions) =>
      unfiltered(table.find().where([conditions, conditionsFor(association)])),
    );
    const rows = found.flat();
    const options = { ...this.options, associated: false };
    const nullable = childKey.filter((column) => column.nullable && !save.attempt.scopeOf(table)?.pins(column));
    if (association.getDependent() || nullable.length === 0)
      return new Delete(save.attempt, save.undo).dependents(table, rows, options);
    for (const row of rows) for (const { name } of nullable) setField(row, name, null);
    const locking = lockingColumnsOf(table).map(({ name }) => name);
    const isCurrent = ({ child }: (typeof children)[number], i: number): boolean =>
      found[i].length > 0 && locking.every((name) => isSame(getOwn(child, name), getOwn(found[i][0], name)));
    const current = children.map(isCurrent);
    await save.level({ table, entities: rows, options });
    children.forEach(({ child }, i) => {
      if (found[i].length === 0) return;
      save.undo.remember(child);
      // A child that had the row's version has the next one now. One that was stale must stay so.
      const names = [...nullable.map(({ name }) => name), ...(current[i] ? locking : [])];
      for (const name of names) Tracked.setLoaded(child, name, getOwn(found[i][0], name));
    });
  }
}
