import { Entity } from '../../model/entity/entity.js';
import { isChanged, isNew, originalOf } from '../../model/entity/state.js';
import type { ModelEvent } from '../../model/event/event-manager.js';
import { primaryKeyOf, tokenOf } from '../../write/input/primary-key.js';
import type { Column } from '../../schema/column.js';
import { tryEncode } from '../../schema/encode.js';
import { keyToken } from '../../schema/key-token.js';
import { type Fields, getOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import type { Counted, Counter } from './config.js';
import { type Key, lockRows, recount, setCounter } from './statements.js';

/** Keys by their tokens, without those that refer to no row. */
function distinct(columns: readonly Column[], keys: readonly Key[]): Map<unknown, Key> {
  const found = new Map<unknown, Key>();
  for (const key of keys) {
    const stored = columns.map((column, i) => tryEncode(key[i], column) ?? null);
    if (!stored.includes(null)) found.set(keyToken(stored, columns), key);
  }
  return found;
}

const keyOf = (row: object, columns: readonly Column[]): Key => columns.map(({ name }) => getOwn(row, name));

function savedFields(entity: Entity, columns: readonly Column[]): Fields {
  return Object.fromEntries(columns.map(({ name }) => [name, originalOf(entity, name) ?? getOwn(entity, name)]));
}

/** The counters around one write of some entities: locks before it, and counts after it. */
export class Write {
  /** The foreign keys that each row has before the write. Its entity may be out of date, or lack them. */
  readonly #rows = new Map<Entity, Fields>();
  readonly #locked = new Map<Counted, Map<unknown, Key>>();
  readonly #ignored = new Set<Counter>();

  constructor(
    private readonly table: Table,
    private readonly all: readonly Counted[],
  ) {}

  /**
   * Locks the rows and then their parents, always in one order. After an insert it would be too late on MySQL, where
   * two writers would each hold a shared lock on the parent.
   */
  async lock(entities: readonly Entity[]): Promise<void> {
    const { database, dialect } = this.table._context;
    const saved = entities.filter((entity) => !isNew(entity));
    const foreignKeys = this.all.flatMap(({ association }) => association._link().sourceKey);
    for (const entity of saved) this.#rows.set(entity, savedFields(entity, foreignKeys));
    // Where counting locks the rows that it reads, nobody should hold one while waiting for a parent.
    const countLocks = dialect.writes.readsStale && database.transaction?.settings?.isolationLevel !== 'read committed';
    if (countLocks) await this.#lockParentsOf(entities);
    await this.#lockOwnRows(saved, foreignKeys);
    await this.#lockParentsOf(entities);
  }

  async #lockParentsOf(entities: readonly Entity[]): Promise<void> {
    for (const counted of this.all) {
      const { association, counters } = counted;
      const keys = entities.flatMap((entity) => this.#parentsOf(counted, entity));
      for (const entity of entities) {
        const parent = getOwn(entity, association.getProperty());
        if (!(parent instanceof Entity)) continue;
        if (!isNew(parent) && isChanged(entity, association.getProperty()))
          keys.push(keyOf(parent, association._link().childKey));
        for (const counter of counters)
          if (counter.ignoreDirty && isChanged(parent, counter.column)) this.#ignored.add(counter);
      }
      await this.#lockParents(counted, keys);
    }
  }

  async count(event: ModelEvent, entities: readonly Entity[]): Promise<void> {
    const isDelete = event.getName() === 'Model.afterDelete';
    for (const counted of this.all) {
      const { childKey } = counted.association._link();
      const parentsOf = (entity: Entity): Key[] => this.#parentsOf(counted, entity).slice(isDelete ? 1 : 0);
      const keys = [...distinct(childKey, entities.flatMap(parentsOf)).values()];
      // A parent that was new is not locked yet.
      await this.#lockParents(counted, keys);
      const counters = counted.counters.filter((counter) => !this.#ignored.has(counter));
      await recount(
        counted,
        counters.filter(({ callback }) => !callback),
        keys,
      );
      for (const { column, callback } of counters.filter((counter) => counter.callback)) {
        for (const entity of entities) {
          const parents = parentsOf(entity);
          const [current] = distinct(childKey, parents.slice(0, 1)).keys();
          for (const [token, key] of distinct(childKey, parents)) {
            const value = await callback!(event, entity, this.table, token !== current);
            if (value !== false) await setCounter(counted, column, value, key);
          }
        }
      }
    }
  }

  /** The parent that a save gives the entity, and the one that it had. */
  #parentsOf({ association }: Counted, entity: Entity): [next: Key, before: Key] {
    const { sourceKey } = association._link();
    const row = this.#rows.get(entity);
    const next = sourceKey.map(({ name, default: usual }) => {
      const value = getOwn(entity, name);
      if (row) return isChanged(entity, name) ? value : getOwn(row, name);
      return value === undefined ? usual : value;
    });
    return [next, keyOf(row ?? {}, sourceKey)];
  }

  async #lockOwnRows(entities: readonly Entity[], foreignKeys: readonly Column[]): Promise<void> {
    const primaryKey = primaryKeyOf(this.table);
    const keys = entities.map((entity) => keyOf(savedFields(entity, primaryKey), primaryKey));
    const rows =
      primaryKey.length === 0
        ? []
        : await lockRows(this.table, primaryKey, [...distinct(primaryKey, keys).values()], foreignKeys);
    const byToken = new Map(rows.map((row) => [tokenOf(row, primaryKey), row]));
    for (const entity of entities) {
      const row = byToken.get(tokenOf(savedFields(entity, primaryKey), primaryKey));
      if (row) this.#rows.set(entity, row);
    }
  }

  async #lockParents(counted: Counted, keys: readonly Key[]): Promise<void> {
    const { childKey } = counted.association._link();
    const locked = this.#locked.get(counted) ?? new Map<unknown, Key>();
    this.#locked.set(counted, locked);
    const missing = [...distinct(childKey, keys)].filter(([token]) => !locked.has(token));
    await lockRows(
      counted.association.getTarget(),
      childKey,
      missing.map(([, key]) => key),
    );
    for (const [token, key] of missing) locked.set(token, key);
  }
}
