import { meetsSource } from '../../model/association/conditions.js';
import { Entity } from '../../model/entity/entity.js';
import { isChanged, isNew, originalOf, valueToInsert } from '../../model/entity/state.js';
import type { ModelEvent } from '../../model/event/event-manager.js';
import type { Column } from '../../schema/column.js';
import { tryEncode } from '../../schema/encode.js';
import { type Fields, getOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import { keyAs, primaryKeyOf } from '../../write/input/primary-key.js';
import { type KeyValues, tokenOf, valuesIn } from '../../write/key-set.js';
import { inDefaultLocale } from '../../write/rules/locale.js';
import { sourceColumnsOf } from '../../write/rules/row-checks.js';
import type { Counted, Counter } from './config.js';
import { lockRows, recount, setCounters } from './statements.js';

/** Keys by their tokens, without those that refer to no row. */
function distinct(columns: readonly Column[], keys: readonly KeyValues[]): Map<unknown, KeyValues> {
  const refers = (key: KeyValues): boolean => key.every((value, i) => (tryEncode(value, columns[i]) ?? null) !== null);
  return new Map(keys.filter(refers).map((key) => [tokenOf(columns, key), key]));
}

const fieldsOf = (columns: readonly Column[], valueOf: (column: Column) => unknown): Fields =>
  Object.fromEntries(columns.map((column) => [column.name, valueOf(column)]));

const savedFields = (entity: Entity, columns: readonly Column[]): Fields =>
  fieldsOf(columns, ({ name }) => originalOf(entity, name) ?? getOwn(entity, name));

/** The counters around one write of some entities: it locks before the write, and counts after it. */
export class Recount {
  /** The columns that say which parents a row has. */
  readonly #columns: Column[];
  /** Those columns of each row before the write. Its entity may be out of date, or lack them. */
  readonly #rows = new Map<Entity, Fields>();
  /** The tokens of the parents that are locked. */
  readonly #locked = new Map<Counted, Set<unknown>>();
  readonly #ignored = new Set<Counter>();

  constructor(
    private readonly table: Table,
    private readonly all: readonly Counted[],
  ) {
    const columns = all.flatMap(({ association }) => [
      ...association._link().sourceKey,
      ...sourceColumnsOf(association),
    ]);
    this.#columns = [...new Set(columns)];
    for (const counted of all) this.#locked.set(counted, new Set());
  }

  /**
   * Locks the rows and then their parents, always in one order. After an insert it would be too late on MySQL, where
   * two writers would each hold a shared lock on the parent.
   */
  async lock(entities: readonly Entity[]): Promise<void> {
    const { database, dialect } = this.table._context;
    const saved = entities.filter((entity) => !isNew(entity));
    for (const entity of saved) this.#rows.set(entity, savedFields(entity, this.#columns));
    // Under REPEATABLE READ, MySQL's count locks the rows that it reads. So nobody may hold one and wait for a parent.
    if (dialect.writes.readsStale && database.transaction?.settings?.isolationLevel !== 'read committed')
      await this.#lockParentsOf(entities);
    await this.#lockOwnRows(saved);
    await this.#lockParentsOf(entities);
  }

  async count(event: ModelEvent, entities: readonly Entity[]): Promise<void> {
    const isDelete = event.getName() === 'Model.afterDelete';
    const versions = entities.map((entity) => this.#versionsOf(entity).slice(isDelete ? 1 : 0));
    for (const counted of this.all) {
      const { association } = counted;
      const { sourceKey, childKey } = association._link();
      const parentsOf = (rows: Fields[]): Map<unknown, KeyValues> =>
        distinct(
          childKey,
          rows.map((row) => keyAs(valuesIn(row, sourceKey), sourceKey, childKey)),
        );
      const keys = [...parentsOf(versions.flat()).values()];
      // A parent that was new is not locked yet.
      await this.#lockParents(counted, keys);
      const counters = counted.counters.filter((counter) => !this.#ignored.has(counter));
      await recount(
        counted,
        counters.filter(({ callback }) => !callback),
        keys,
      );
      for (const { column, callback } of counters.filter((counter) => counter.callback)) {
        for (const [i, entity] of entities.entries()) {
          const meets = (row: Fields): boolean => meetsSource(association, row);
          const current = parentsOf(versions[i].slice(0, 1).filter(meets));
          for (const [token, key] of parentsOf(versions[i].filter(meets))) {
            const value = await inDefaultLocale(() => callback!(event, entity, this.table, !current.has(token)));
            if (value !== false) await inDefaultLocale(() => setCounters(counted, { [column]: value }, [key]));
          }
        }
      }
    }
  }

  /** An entity's row as a save leaves it, and as it was. */
  #versionsOf(entity: Entity): [next: Fields, before: Fields] {
    const before = this.#rows.get(entity);
    const next = fieldsOf(this.#columns, ({ name, default: usual }) => {
      if (before) return getOwn(isChanged(entity, name) ? entity : before, name);
      const value = valueToInsert(entity, name);
      return value === undefined ? usual : value;
    });
    return [next, before ?? {}];
  }

  async #lockOwnRows(entities: readonly Entity[]): Promise<void> {
    const key = primaryKeyOf(this.table);
    if (key.length === 0) return;
    const keys = entities.map((entity) => valuesIn(savedFields(entity, key), key));
    const rows = await lockRows(this.table, key, keys, [...new Set([...key, ...this.#columns])]);
    const byToken = new Map(rows.map((row) => [tokenOf(key, valuesIn(row, key)), row]));
    entities.forEach((entity, i) =>
      this.#rows.set(entity, byToken.get(tokenOf(key, keys[i])) ?? this.#rows.get(entity)!),
    );
  }

  async #lockParentsOf(entities: readonly Entity[]): Promise<void> {
    const rows = entities.flatMap((entity) => this.#versionsOf(entity));
    for (const counted of this.all) {
      const { association, counters } = counted;
      const { sourceKey, childKey } = association._link();
      const keys = rows.map((row) => keyAs(valuesIn(row, sourceKey), sourceKey, childKey));
      for (const entity of entities) {
        const parent = getOwn(entity, association.getProperty());
        if (!(parent instanceof Entity)) continue;
        if (!isNew(parent) && isChanged(entity, association.getProperty())) keys.push(valuesIn(parent, childKey));
        for (const counter of counters)
          if (counter.ignoreDirty && isChanged(parent, counter.column)) this.#ignored.add(counter);
      }
      await this.#lockParents(counted, keys);
    }
  }

  async #lockParents(counted: Counted, keys: readonly KeyValues[]): Promise<void> {
    const { childKey } = counted.association._link();
    const locked = this.#locked.get(counted)!;
    const missing = [...distinct(childKey, keys)].filter(([token]) => !locked.has(token));
    await lockRows(
      counted.association.getTarget(),
      childKey,
      missing.map(([, key]) => key),
    );
    for (const [token] of missing) locked.add(token);
  }
}
