import type { Association } from '../model/association/association.js';
import type { Entity, Row } from '../model/entity/entity.js';
import { primaryKeyOf } from './input/primary-key.js';
import type { Conditions } from '../model/query/inputs.js';
import type { Query } from '../model/query/query.js';
import type { Column } from '../schema/column.js';
import type { Table } from '../orm/table/table.js';
import { type Attempt, Unclear } from './attempt.js';
import { Refusal } from './errors.js';
import { goneError, rowKey, rowToken, savedKeyFor } from './keys.js';
import { deletesBare, deletesQuietly, emit } from './listeners.js';
import { junctionConditions, keyConditions, type KeyValues, unfiltered } from './lookup.js';
import { changeAll, deleteRows, firstGone, keyBatches } from './rows.js';

/** Rows that depend on others of their batch are met again a level down. Past this many levels, it is a cycle. */
const MOST_LEVELS = 20;

/** A row that a delete has met. */
interface Met {
  entity: Entity;
  /** `alone`: its dependents are being deleted, and so a cycle ends at it. */
  stage: 'together' | 'alone' | 'deleted' | 'gone';
  isAnnounced?: boolean;
}

/** One delete of rows with their dependents, a level at a time. */
export class Delete {
  /** The entity that was passed, and is being deleted or at fault. */
  culprit: Entity | undefined;
  readonly #met = new Map<string, Met>();
  #depth = 0;

  constructor(private readonly attempt: Attempt) {}

  /** Gives the error to throw if one of the rows was gone. */
  async entities(table: Table, entities: readonly Entity[], options: Row): Promise<Error | undefined> {
    const key = primaryKeyOf(table);
    const rows = entities.map((entity) => {
      const name = `${table.getTable()}\0${String(rowToken(table, entity, key))}`;
      return this.#met.get(name) ?? this.#met.set(name, { entity, stage: 'together' }).get(name)!;
    });
    const unique = [...new Set(rows)];
    const goTogether = unique.length > 1 && this.#depth < MOST_LEVELS && deletesQuietly(table, options);
    for (const group of goTogether ? [unique] : unique.map((row) => [row])) {
      const open = group.filter(({ stage }) => stage === 'together');
      if (open.length > 0) await this.#together(table, key, open, options);
      const gone = group.find(({ stage }) => stage === 'gone');
      if (!gone || this.#depth > 0) continue;
      this.culprit = gone.entity;
      return goneError(table, key, rowKey(table, gone.entity, key));
    }
    return undefined;
  }

  async #together(table: Table, key: readonly Column[], rows: Met[], given: Row): Promise<void> {
    const isTop = this.#depth === 0;
    if (isTop) this.culprit = rows[0].entity;
    if (rows.length === 1) rows[0].stage = 'alone';
    const options = { ...given };
    const entities = rows.filter(({ isAnnounced }) => !isAnnounced).map(({ entity }) => entity);
    for (const row of rows) row.isAnnounced = true;
    if (table._rules.appliesTo('delete', options))
      for (const entity of entities) if (!(await table._rules.check(entity, 'delete', options))) throw new Refusal();
    if (await emit(table, 'Model.beforeDelete', entities, options))
      throw new Refusal(`a Model.beforeDelete listener of ${table.getAlias()} stopped the delete`);
    for (const association of table.associations())
      if (association.getDependent()) await this.#cascade(association, rows, options);

    const left = rows.filter(({ stage }) => stage === 'together' || stage === 'alone');
    const keyOf = (row: Met): readonly unknown[] => rowKey(table, row.entity, key);
    const isCounted = isTop || table.getEventManager().has('Model.afterDelete');
    const remove = async (part: readonly Met[]): Promise<void> => {
      const isFinal = this.attempt.way === 'lone';
      const gone = isFinal && isTop && part.length > 1 ? await firstGone(table, key, part.map(keyOf)) : -1;
      if (gone >= 0) return void (part[gone].stage = 'gone');
      const count = await deleteRows(table, key, part.map(keyOf));
      if (isCounted && !isFinal && part.length > 1 && count < part.length) throw new Unclear(false);
      for (const row of part) row.stage = count > 0 ? 'deleted' : 'gone';
    };
    const batches = keyBatches(table, left, keyOf);
    this.attempt.expect(table, batches);
    for (const batch of batches) {
      await this.attempt.send(table, batch, remove, (row, error) => {
        if (isTop) this.culprit = row.entity;
        return error;
      });
    }
    const deleted = left.filter(({ stage }) => stage === 'deleted').map(({ entity }) => entity);
    if (deleted.length > 0) await emit(table, 'Model.afterDelete', deleted, options);
  }

  async #cascade(association: Association, owners: readonly Met[], options: Row): Promise<void> {
    const { sourceKey, childKey, junction } = association._link();
    const keys = owners.flatMap(({ entity }) => savedKeyFor(childKey, entity, sourceKey, association._path));
    if (junction) return this.where(junction.table, childKey, keys, junctionConditions(association), options);
    const find = association.getFinder() === 'all' ? undefined : (): Query => association.find();
    await this.where(association.getTarget(), childKey, keys, association.getConditions(), options, find);
  }

  /** Deletes the rows that have one of these keys in `columns`, and meet the conditions. */
  async where(
    table: Table,
    columns: readonly Column[],
    keys: readonly KeyValues[],
    conditions: Conditions,
    options: Row,
    find?: () => Query,
  ): Promise<void> {
    const needsRows = table._primaryKey().length > 0 && (find !== undefined || !deletesBare(table, options));
    const parts = keyConditions(table, columns, keys);
    this.attempt.expectWhole(parts.length);
    for (const part of parts) {
      if (!needsRows) await changeAll(table, 'delete', undefined, [part, conditions], {});
      else
        await this.dependents(
          table,
          (await unfiltered((find?.() ?? table.find()).where([part, conditions])).toArray()) as Entity[],
          options,
        );
    }
  }

  /** Deletes rows that were not passed, and so may be gone. */
  async dependents(table: Table, entities: readonly Entity[], options: Row): Promise<void> {
    this.#depth++;
    await this.entities(table, entities, options);
    this.#depth--;
  }
}
