import { Entity, JOIN_DATA } from '../../model/entity/entity.js';
import type { Column } from '../../schema/column.js';
import { isPlainObject } from '../../sql/check.js';
import { type Fields, getOwn } from '../../sql/object.js';
import { byKey, keyIn, tokenOf } from './primary-key.js';

/** Tells which of the entities in an association's property each record of input is about. */
export class Targets {
  readonly #byKey: Map<unknown, Entity[]>;
  /** For each key, how many of its entities earlier records have taken. */
  readonly #passed = new Map<unknown, number>();
  /** The records that name a link by its junction row's key. */
  readonly #named = new Map<unknown, Entity>();
  readonly #reserved = new Set<Entity>();

  constructor(
    readonly all: readonly Entity[],
    private readonly key: readonly Column[],
  ) {
    this.#byKey = byKey(all, key);
  }

  /** A row that is linked twice has two entities. */
  withKey(key: Fields): readonly Entity[] | undefined {
    return this.#byKey.get(tokenOf(key, this.key));
  }

  add(entity: Entity): Entity {
    const token = tokenOf(entity, this.key);
    this.#passed.set(token, this.#byKey.get(token)?.push(entity) ?? 1);
    if (!this.#byKey.has(token)) this.#byKey.set(token, [entity]);
    return entity;
  }

  /** Sets links aside for the records that name their junction rows, so that no other record takes them. */
  reserve(records: readonly unknown[], junctionKey: readonly Column[]): void {
    const links = new Map<unknown, Entity>();
    for (const entity of this.all) {
      const row = getOwn(entity, JOIN_DATA);
      if (row instanceof Entity) links.set(tokenOf(row, junctionKey), entity);
    }
    for (const record of links.size > 0 ? records.filter(isPlainObject) : []) {
      const data = getOwn(record, JOIN_DATA);
      const [linkKey, key] = [isPlainObject(data) && keyIn(data, junctionKey), keyIn(record, this.key)];
      const entity = linkKey && links.get(tokenOf(linkKey, junctionKey));
      if (!entity || !key || this.#reserved.has(entity) || tokenOf(key, this.key) !== tokenOf(entity, this.key))
        continue;
      this.#named.set(record, entity);
      this.#reserved.add(entity);
    }
  }

  /** The link that a record names, or else the next one to its row that no record has had. */
  take(record: Fields, key: Fields): Entity | undefined {
    if (this.#named.has(record)) return this.#named.get(record);
    const token = tokenOf(key, this.key);
    const entities = this.#byKey.get(token) ?? [];
    let at = this.#passed.get(token) ?? 0;
    while (this.#reserved.has(entities[at])) at++;
    if (at < entities.length) this.#passed.set(token, at + 1);
    return entities[at];
  }
}
