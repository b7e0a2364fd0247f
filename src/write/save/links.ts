import type { Association } from '../../model/association/association.js';
import { type Entity, JOIN_DATA } from '../../model/entity/entity.js';
import { getOwn } from '../../sql/object.js';
import type { List } from '../graph.js';
import { Junction, type Pair } from './junction.js';
import { hasSaveHooks } from '../hooks.js';
import { fillFromConditions } from './fill.js';
import { hasRow, identifier, type ListWriter } from './lists.js';
import { checkScope, confirm } from './references.js';
import type { Save } from './save.js';
import { isNew } from '../../model/entity/state.js';
import { rowsByKey, unfiltered, valuesIn } from '../key-set.js';
import type { SaveOptions } from '../options.js';

/** The targets of a belongsToMany, which junction rows tie to a source. */
export class Links implements ListWriter {
  readonly #junction: Junction;
  /** Links that were dropped although their target stays in the list. Their rows go, unless another link takes them. */
  readonly #spare: Pair[] = [];

  constructor(
    private readonly save: Save,
    private readonly association: Association,
    private readonly options: SaveOptions,
  ) {
    this.#junction = new Junction(save, association, options);
  }

  async add(lists: readonly List[], isTied: (source: Entity, target: Entity) => boolean): Promise<void> {
    const { save, association, options } = this;
    const { table: junction, targetKey } = association._link().junction!;
    const table = association.getTarget();
    const pairs: Pair[] = [];
    for (const { source, targets } of lists)
      for (const target of targets) pairs.push({ source, target, isLinked: isTied(source, target) });
    this.#junction.reserve(pairs);
    const entities = pairs.map(({ target }) => target);
    if (save.attempt.scopeOf(table)) {
      const added = pairs.filter(({ target, isLinked }) => !isLinked && !save.progress.has(target));
      await checkScope(
        save,
        table,
        added.map(({ target }) => target),
        targetKey,
      );
    }
    await confirm(save, table, entities, targetKey);
    // A target that exists is shared with other sources, so a link must not change it.
    fillFromConditions(save, association, entities.filter(isNew));
    if (save.leavesAlone(table)) await this.#junction.put(pairs);
    else if (!hasSaveHooks(junction, options) && save.waves({ table, entities, options }).length < entities.length)
      await this.#add(pairs);
    else for (const pair of pairs) await this.#add([pair]);
    if (this.#spare.length > 0) await this.#junction.removeUnclaimed(this.#spare);
  }

  async #add(pairs: readonly Pair[]): Promise<void> {
    const { save, association, options } = this;
    await save.level({ table: association.getTarget(), entities: pairs.map(({ target }) => target), options });
    const ready: Pair[] = [];
    for (const pair of pairs) {
      if (save.progress.get(pair.target)?.lacksRow)
        await save.whenWritten(pair.target, () => this.#junction.put([pair]));
      else ready.push(pair);
    }
    await this.#junction.put(ready);
  }

  async remove(lists: readonly List[]): Promise<void> {
    const table = this.association.getTarget();
    const { targetKey } = this.association._keys().junction!;
    let pairs = lists.flatMap(({ source, targets }) => targets.filter(hasRow).map((target) => ({ source, target })));
    // A target outside its scopes does not exist, and neither does the link to it.
    if (this.save.attempt.scopeOf(table)) {
      const keys = pairs.map(({ target }) => valuesIn(target, targetKey));
      const names = targetKey.map(({ name }) => name);
      const found = await rowsByKey(table, targetKey, keys, (conditions) =>
        unfiltered(table.find().where(conditions)).select(names),
      );
      pairs = pairs.filter((_pair, i) => found[i].length > 0);
    }
    return this.#junction.remove(pairs);
  }

  /** Two links to one target differ in their junction rows. */
  identifier(): (target: Entity) => unknown {
    const identify = identifier(this.association);
    return (target) => `${String(identify(target))}\0${String(this.#junction.rowOf(target))}`;
  }

  drop(dropped: readonly List[], kept: readonly List[]): Promise<void> {
    const identify = identifier(this.association);
    const lists = new Map(kept.map(({ source, targets }) => [source, targets]));
    const leaving = dropped.map(({ source, targets }) => {
      if (targets.length === 0) return { source, targets };
      const staying = lists.get(source)!.filter(hasRow);
      const tokens = new Set(staying.map(identify));
      // A target with no data of a link stands for all its links.
      const bare = new Set(staying.filter((target) => !getOwn(target, JOIN_DATA)).map(identify));
      for (const target of targets)
        if (tokens.has(identify(target)) && !bare.has(identify(target))) this.#spare.push({ source, target });
      return { source, targets: targets.filter((target) => !tokens.has(identify(target))) };
    });
    return this.remove(leaving);
  }
}
