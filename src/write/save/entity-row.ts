import { isOperationNodeSource, type OperationNodeSource } from 'kysely';
import type { Entity } from '../../model/entity/entity.js';
import { addErrors } from '../../model/entity/errors.js';
import {
  isChanged,
  isNew,
  originalOf,
  stateOf,
  storedValue,
  Tracked,
  valueToInsert,
} from '../../model/entity/state.js';
import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { refusal, settled, toStored } from '../../schema/encode.js';
import { typeTraits } from '../../schema/types.js';
import { QueryError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import { AmbiguousBatch, type Attempt } from '../attempt.js';
import { type Cell, Expression, isExpression, storedOrFail } from '../statements/cell.js';
import { Refusal } from '../errors.js';
import { columnsOf, Inserts, type NewRow } from '../statements/insert.js';
import { KeySet } from '../key-set.js';
import { goneError, hasFields, lockingColumnsOf, rowKey, savedValue, staleError } from '../keys.js';
import type { SaveOptions } from '../options.js';
import type { Progress } from './progress.js';
import { ReadBack, type Written } from './read-back.js';
import { OUTSIDE_SCOPE, type RowScope } from '../row-scope.js';
import { type Update, Updates } from '../statements/update.js';

const isSql = (value: unknown): value is OperationNodeSource =>
  typeof value === 'object' && !(value instanceof Date) && isOperationNodeSource(value);

const storedBefore = (entity: Entity, name: string): Stored =>
  Tracked.linked(entity) && stateOf(entity).stored.get(name);

/** Gives an entity errors for what was assigned to it that its columns cannot hold. */
export function checkTypes(table: Table, entity: Entity): void {
  const hasRow = !isNew(entity);
  for (const column of columnsOf(table)) {
    const { name } = column;
    const value = getOwn(entity, name);
    if (value === undefined || column.generated || (hasRow && !isChanged(entity, name)) || isSql(value)) continue;
    if (typeof value === 'object' && typeTraits(column).isKeptWhole?.(value, column)) continue;
    if (toStored(value, column, storedBefore(entity, name)) !== undefined) continue;
    if (hasRow || valueToInsert(entity, name) !== undefined) addErrors(entity, name, [refusal(value, column)]);
  }
}

/** Writes the rows of entities of one table, and tells the entities what the rows then hold. */
export class EntityRows {
  readonly #scope: RowScope | undefined;
  readonly #readBack: ReadBack;

  /**
   * @param key What finds a row.
   * @param blame Gives the error to throw for one that an entity's row has caused.
   */
  constructor(
    private readonly table: Table,
    private readonly key: readonly Column[],
    options: SaveOptions,
    private readonly attempt: Attempt,
    private readonly blame: (progress: Progress, error: unknown) => unknown,
  ) {
    this.#scope = attempt.scopeOf(table);
    this.#readBack = new ReadBack(table, key, options);
  }

  write(all: readonly Progress[]): Promise<void> {
    if (all.every(({ wasNew }) => wasNew)) return this.#inserts(all)();
    if (all.every(({ wasNew }) => !wasNew)) return this.#updates(all)();
    // Updates go first, so that the new rows can go together, unless a unique key or a trigger could tell.
    const keepsOrder =
      this.attempt.mode === 'savepoints' ||
      this.table.getSchema().reflected.triggers.length > 0 ||
      all.some((one) => !one.wasNew && this.#changed(one).some((column) => this.#isUnique(column)));
    const runs: Progress[][] = keepsOrder ? [] : [[], []];
    for (const one of all) {
      if (!keepsOrder) runs[Number(one.wasNew)].push(one);
      else if (runs.at(-1)?.[0].wasNew === one.wasNew) runs.at(-1)!.push(one);
      else runs.push([one]);
    }
    const steps = runs.filter((run) => run.length > 0);
    this.attempt.expectStatements(steps.length);
    // Every value is taken before the first statement, so that what is assigned meanwhile stays a change.
    const sends = steps.map((run) => (run[0].wasNew ? this.#inserts(run) : this.#updates(run)));
    return sends.reduce((before, send) => before.then(send), Promise.resolve());
  }

  /** Writes these columns of a row that this save has written already. */
  async amend(progress: Progress, columns: readonly Column[]): Promise<void> {
    const { table, key } = this;
    const cells = columns.map((column) => this.#cell(progress, column));
    const update = { progress, key: rowKey(table, progress.entity, key, storedValue), columns, cells };
    await new Updates(table, key, [], this.#scope).send([update]);
    await this.#readBack.select([update], this.#readBack.columnsFor([update]));
  }

  /** Reads back once more, since a listener of the children, such as a counter's, may have changed the rows. */
  readAgain(all: readonly Progress[]): Promise<void> {
    const rows = all.map((progress) => ({ progress, columns: [], cells: [] }));
    return this.#readBack.select(rows, this.#readBack.columnsFor(rows));
  }

  #isUnique({ name }: Column): boolean {
    return this.table.getSchema().reflected.uniqueKeys.some(({ columns }) => columns.includes(name));
  }

  /** A key that was assigned, and never read, says which row is meant and is no change. */
  #changed({ entity }: Progress): Column[] {
    return columnsOf(this.table).filter(
      (column) =>
        !column.generated &&
        isChanged(entity, column.name) &&
        (!this.key.includes(column) || originalOf(entity, column.name) !== undefined),
    );
  }

  #cell(progress: Progress, column: Column): Cell {
    const { entity } = progress;
    const { name } = column;
    const value = getOwn(entity, name);
    if (value === undefined || column.generated) return undefined;
    const isLeftOut = progress.wasNew && valueToInsert(entity, name) === undefined;
    progress.differsFromRow ||= isLeftOut || isSql(value);
    if (isLeftOut) return undefined;
    const previous = storedBefore(entity, name);
    const cell = isSql(value)
      ? new Expression(this.table, value.toOperationNode())
      : storedOrFail(value, column, this.table.getAlias(), previous);
    if (this.#scope?.forbids(column, cell)) {
      addErrors(entity, name, [OUTSIDE_SCOPE], 'fromRules');
      throw this.blame(progress, new Refusal());
    }
    if (isExpression(cell)) return cell;
    const kept = settled(value, cell, column);
    if (kept !== value) progress.set(name, kept);
    if (previous !== undefined || !progress.wasNew) progress.noteStored(name, cell);
    return cell;
  }

  #inserts(all: readonly Progress[]): () => Promise<void> {
    const { table, attempt } = this;
    const inserts = Inserts.into(table);
    const { columns } = inserts;
    const rows = all.map((progress): Written & NewRow => {
      const row = { progress, columns, cells: columns.map((column) => this.#cell(progress, column)) };
      // A listener may have taken away what the scope had filled in.
      if (this.#scope)
        for (const { column, value } of this.#scope.fillCells(row.cells, columns)) progress.set(column.name, value);
      const uuid = inserts.supplyKey(row);
      if (uuid) progress.set(columns[inserts.key[0]].name, uuid);
      return row;
    });
    const batches = inserts.batches(rows, true);
    const wanted = this.#readBack.columnsFor(rows);
    const returns = wanted.length > 0 && this.#readBack.canReturn('insert');
    attempt.expect(table, batches);
    if (inserts.mayLoseKey(rows[0]) || (wanted.length > 0 && !returns)) attempt.wantTransaction(table);
    const insert = async (part: readonly (typeof rows)[0][]): Promise<void> => {
      const { read, values, more } = await inserts.insertForKeys(part, attempt.session, returns ? wanted : undefined);
      part.forEach(({ progress, cells }, n) => {
        read.forEach((at, i) => {
          // One row may have left to the database what another has given.
          if (part.length === 1 || cells[at] === undefined) progress.setStored(columns[at], values[n][i]);
        });
      });
      if (more) part.forEach((row, n) => this.#readBack.give(row, wanted, more[n]));
      else if (wanted.length > 0) await this.#readBack.select(part, wanted);
    };
    return () => attempt.send(table, batches, insert, ({ progress }, error) => this.blame(progress, error));
  }

  #updates(all: readonly Progress[]): () => Promise<void> {
    const { table, key, attempt } = this;
    const locking = lockingColumnsOf(table);
    const rows = all.flatMap((progress): (Written & Update)[] => {
      const { entity } = progress;
      const columns = this.#changed(progress);
      if (columns.length === 0 && !hasFields(entity, key)) return [];
      const cells = columns.map((column) => this.#cell(progress, column));
      if (cells.some((cell, i) => isExpression(cell) && key.includes(columns[i])))
        throw new QueryError(
          `${table.getAlias()}: a row whose key is set by an expression cannot be found again. Use updateAll().`,
        );
      const held = locking.map((column) => savedValue(entity, column, table.getAlias()));
      return [{ progress, key: [...rowKey(table, entity, key), ...held], columns, cells }];
    });
    const updates = new Updates(table, key, locking, this.#scope);
    const batches = updates.batches(rows, (run) => this.#handsOnUniqueValue(run));
    const wanted = this.#readBack.columnsFor(rows);
    const returning = wanted.length > 0 && this.#readBack.canReturn('update') ? [...key, ...wanted] : undefined;
    attempt.expect(table, batches);
    if (wanted.length > 0 && !returning) attempt.wantTransaction(table);

    const update = async (part: readonly (typeof rows)[0][]): Promise<void> => {
      if (part.length > 1 && attempt.mode === 'autocommit') await this.#checkRows(part, locking, false);
      // With no column to write, children or translations are about to refer to the rows.
      const { count, values } = part[0].columns.length > 0 ? await updates.send(part, returning) : { count: 0 };
      // Some connections count only the rows whose values differ.
      if (count < part.length) await this.#checkRows(part, locking, part[0].columns.length > 0);
      if (wanted.length > 0) await this.#readBack.select(part, wanted, count === part.length ? values : undefined);
    };
    return () => attempt.send(table, batches, update, ({ progress }, error) => this.blame(progress, error));
  }

  /** Whether one row takes a value that another gives up. The order of the rows then decides if that is a duplicate. */
  #handsOnUniqueValue(run: readonly (Written & Update)[]): boolean {
    const spelt = (value: unknown): string => String(value).toLowerCase();
    return run[0].columns
      .filter((column) => this.#isUnique(column))
      .some(({ name }) => {
        const before = new Set(run.map(({ progress }) => spelt(originalOf(progress.entity, name))));
        const isTaken = ({ progress }: Written): boolean => {
          const value = getOwn(progress.entity, name);
          return value !== null && before.has(spelt(value));
        };
        return run.some(isTaken);
      });
  }

  /** Throws if a row is gone, or has another version than its entity. */
  async #checkRows(
    rows: readonly (Written & Update)[],
    locking: readonly Column[],
    isAfterWrite: boolean,
  ): Promise<void> {
    const { table, key } = this;
    const keys = rows.map((row) => row.key);
    const found = new KeySet(table, [...key, ...locking], keys, this.#scope);
    if (rows.length > 1 && isAfterWrite) {
      // Some of them were written and may no longer match, so the rollback comes first.
      if (locking.length > 0 || (await found.firstGone(true)) >= 0) throw new AmbiguousBatch(false);
      return;
    }
    const at = await found.firstGone(isAfterWrite);
    if (at < 0) return;
    const isStale =
      locking.length > 0 &&
      (await new KeySet(table, key, [keys[at].slice(0, key.length)], this.#scope).firstGone(isAfterWrite)) < 0;
    const error = (isStale ? staleError : goneError)(table, key, keys[at]);
    throw rows.length > 1 ? this.blame(rows[at].progress, error) : error;
  }
}
