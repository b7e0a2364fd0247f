import type { Entity, Row } from '../model/entity/entity.js';
import { storedValue, Tracked } from '../model/entity/state.js';
import type { Query } from '../model/query/query.js';
import type { Table } from '../orm/table/table.js';
import type { Column } from '../schema/column.js';
import { decode } from '../schema/decode.js';
import { AmbiguousBatch, type Attempt } from './attempt.js';
import { resolverFor, storedOrFail } from './statements/cell.js';
import { describeDelete } from './change-all.js';
import { type Dependents, dependentsOf, readDependents, referrersFirst } from './dependents.js';
import { Refusal } from './errors.js';
import { emit, mayDeleteTogether, needsEntities, optionsFor } from './hooks.js';
import { primaryKeyOf } from './input/primary-key.js';
import { keyBatches, KeySet } from './key-set.js';
import { goneError, lockingColumnsOf, rowKey, rowToken, staleError } from './keys.js';
import { isSoft, marksOf, scopeOfDelete } from './row-scope.js';
import type { StoredKey } from './statements/statement.js';
import type { Undo } from './undo.js';
import { Updates } from './statements/update.js';

/** Rows that depend on others of their batch are met again a level down. Past this many levels, it is a cycle. */
const MOST_LEVELS = 20;

/** A row that a delete has met. */
interface Met {
  entity: Entity;
  /** `alone`: its dependents are being deleted, and so a cycle ends at it. */
  stage: 'together' | 'alone' | 'deleted' | 'gone';
  beforeDeleteFired?: boolean;
}

/** One delete of rows with their dependents, a level at a time. A soft delete marks rows where this says delete. */
export class Delete {
  /** The entity that was passed, and is being deleted or at fault. */
  culprit: Entity | undefined;
  readonly #met = new Map<string, Met>();
  #depth = 0;

  constructor(
    private readonly attempt: Attempt,
    private readonly undo: Undo,
  ) {}

  /** Gives the error to throw if one of the rows was gone. */
  async entities(table: Table, entities: readonly Entity[], options: Row): Promise<Error | undefined> {
    const key = primaryKeyOf(table);
    const rows = (isSoft(table, options) ? entities : referrersFirst(table, entities)).map((entity) => {
      const name = `${table.getTable()}\0${String(rowToken(table, entity, key))}`;
      return this.#met.get(name) ?? this.#met.set(name, { entity, stage: 'together' }).get(name)!;
    });
    const unique = [...new Set(rows)];
    const goTogether =
      unique.length > 1 && this.#depth < MOST_LEVELS && (await mayDeleteTogether(table, entities, options));
    for (const group of goTogether ? [unique] : unique.map((row) => [row])) {
      const open = group.filter(({ stage }) => stage === 'together');
      if (open.length > 0) await this.#together(table, key, open, options);
      const gone = group.find(({ stage }) => stage === 'gone');
      if (!gone || this.#depth > 0) continue;
      this.culprit = gone.entity;
      const stored = rowKey(table, gone.entity, key);
      const rows = new KeySet(table, key, [stored], scopeOfDelete(table, options));
      if (table._lockingColumns.length > 0 && (await rows.firstGone(true)) < 0) throw staleError(table, key, stored);
      return goneError(table, key, stored);
    }
    return undefined;
  }

  async #together(table: Table, key: readonly Column[], rows: Met[], given: Row): Promise<void> {
    const isTop = this.#depth === 0;
    if (isTop) this.culprit = rows[0].entity;
    if (rows.length === 1) rows[0].stage = 'alone';
    const soft = isSoft(table, given);
    const options = optionsFor(table._scopes.soft.length > 0 ? { ...given, soft } : given, isTop);
    const announced = rows.filter(({ beforeDeleteFired }) => !beforeDeleteFired);
    const entities = announced.map(({ entity }) => entity);
    for (const row of rows) row.beforeDeleteFired = true;
    if (rows.length === 1 && table._rules.appliesTo('delete', options))
      for (const entity of entities) if (!(await table._rules.check(entity, 'delete', options))) throw new Refusal();
    const stopped = await emit(table, 'Model.beforeDelete', entities, options);
    if (stopped && stopped.event.getResult() !== true)
      throw new Refusal(`a Model.beforeDelete listener of ${table.getAlias()} stopped the delete`);
    // With the result `true`, the listener has done the delete itself.
    if (stopped) for (const row of announced) row.stage = 'deleted';

    const isOpen = ({ stage }: Met): boolean => stage === 'together' || stage === 'alone';
    const owners = rows.filter(isOpen);
    if (owners.length === 0) return;
    const marks = soft
      ? await marksOf(
          table,
          options,
          owners.map(({ entity }) => entity),
        )
      : undefined;
    for (const association of table.associations()) {
      if (!association.getDependent()) continue;
      const dependents = dependentsOf(
        association,
        owners.map(({ entity }) => entity),
      );
      // What is removed could not come back with a row that is only marked.
      if (!soft || isSoft(dependents.table, options)) await this.where(dependents, options);
    }
    const left = rows.filter(isOpen);
    await this.#send(table, key, left, options, marks);
    const deleted = left.filter(({ stage }) => stage === 'deleted').map(({ entity }) => entity);
    if (deleted.length > 0) await emit(table, 'Model.afterDelete', deleted, options);
  }

  /** @param soft What to write, if the rows are only marked. */
  async #send(table: Table, key: readonly Column[], rows: Met[], options: Row, soft: Row | undefined): Promise<void> {
    const { attempt } = this;
    const [isTop, path] = [this.#depth === 0, table.getAlias()];
    const scope = scopeOfDelete(table, options);
    // Dependents have only just been read, so nobody has seen an older version of them.
    const locking = isTop ? lockingColumnsOf(table) : [];
    const keyOf = ({ entity }: Met): StoredKey => [
      ...rowKey(table, entity, key),
      ...locking.map((column) => storedValue(entity, column, path)),
    ];
    const marks = Object.entries(soft ?? {});
    const columns = marks.map(([name]) => resolverFor(table).term(name).column!);
    const cells = marks.map(([, value], i) => storedOrFail(value, columns[i], path));
    const isCounted = isTop || table.getEventManager().has('Model.afterDelete');

    const remove = async (part: readonly Met[]): Promise<void> => {
      const keys = part.map(keyOf);
      const found = new KeySet(table, [...key, ...locking], keys, scope);
      const isFinal = attempt.mode === 'autocommit';
      const gone = isFinal && isTop && part.length > 1 ? await found.firstGone(false) : -1;
      if (gone >= 0) return void (part[gone].stage = 'gone');
      const count = soft
        ? (await new Updates(table, key, locking, scope).send(keys.map((one) => ({ key: one, columns, cells })))).count
        : await found.delete();
      if (isCounted && !isFinal && part.length > 1 && count < part.length) throw new AmbiguousBatch(false);
      for (const row of part) row.stage = count > 0 ? 'deleted' : 'gone';
      for (const { entity } of soft && count > 0 ? part : []) {
        this.undo.remember(entity);
        columns.forEach((column, i) => Tracked.setLoaded(entity, column.name, decode(cells[i], column)));
      }
    };
    const batches = keyBatches(table, rows, keyOf);
    attempt.expect(table, batches);
    await attempt.send(table, batches, remove, (row, error) => {
      if (isTop) this.culprit = row.entity;
      return error;
    });
  }

  /** Deletes rows that nobody holds as entities. They are read first if something must see them. */
  async where(rows: Dependents, options: Row): Promise<void> {
    const { table, parts, find } = rows;
    const needsRows = table._primaryKey().length > 0 && (find !== undefined || needsEntities(table, options));
    const soft = table._scopes.soft.map(({ name }) => name);
    const narrow = (query: Query): Query =>
      soft.length === 0
        ? query
        : query.withoutScope(soft).where(isSoft(table, options) ? table._scopes.undeleted() : []);
    this.attempt.expectStatements(parts.length);
    for (const part of parts) {
      if (needsRows) await this.dependents(table, await readDependents({ ...rows, parts: [part] }, narrow), options);
      else await describeDelete(table, part, options).send(this.attempt);
    }
  }

  /** Deletes rows that were not passed, and so may be gone. */
  async dependents(table: Table, entities: readonly Entity[], options: Row): Promise<void> {
    this.#depth++;
    await this.entities(table, entities, options);
    this.#depth--;
  }
}
