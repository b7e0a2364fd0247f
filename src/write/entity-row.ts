import { isOperationNodeSource, type OperationNodeSource } from 'kysely';
import type { Entity } from '../model/entity/entity.js';
import { addErrors } from '../model/entity/errors.js';
import {
  copyOf,
  isChanged,
  isNew,
  originalOf,
  setField,
  stateOf,
  storedValue,
  Tracked,
} from '../model/entity/state.js';
import type { Column } from '../schema/column.js';
import { decode, type Stored } from '../schema/decode.js';
import { refusal, settled, toStored } from '../schema/encode.js';
import { QueryError } from '../sql/errors.js';
import { getOwn } from '../sql/object.js';
import type { Table } from '../orm/table/table.js';
import { type Attempt, Retry, Unclear } from './attempt.js';
import { columnsOf, Inserts, type NewRow } from './insert.js';
import { goneError, hasFields, rowKey } from './keys.js';
import type { Progress } from './progress.js';
import { firstGone, type Key, readRows, storedOrFail, type Update, updateBatches, updateRows } from './rows.js';
import { type Cell, Expression, isExpression } from './statement.js';

interface Written {
  progress: Progress;
  cells: readonly Cell[];
}

const isSql = (value: unknown): value is OperationNodeSource =>
  typeof value === 'object' && !(value instanceof Date) && isOperationNodeSource(value);

/** Every column of times holds one of these, which saves spelling it out to see. */
const isEverydayTime = (value: unknown): boolean =>
  value instanceof Date && value.getTime() > 1e11 && value.getTime() < 2e12;

const storedBefore = (entity: Entity, name: string): Stored =>
  Tracked.linked(entity) && stateOf(entity).stored.get(name);

/** Gives an entity errors for what was assigned to it that its columns cannot hold. */
export function checkTypes(table: Table, entity: Entity): void {
  const hasRow = !isNew(entity);
  for (const column of columnsOf(table)) {
    const { name } = column;
    const value = getOwn(entity, name);
    if (value === undefined || column.generated || (hasRow && !isChanged(entity, name)) || isSql(value)) continue;
    if (column.type === 'timestamp' && column.storedType === 'timestamp' && isEverydayTime(value)) continue;
    if (toStored(value, column, storedBefore(entity, name)) === undefined)
      addErrors(entity, name, [refusal(value, column)]);
  }
}

/** Writes the rows of entities of one table, and tells the entities what the rows then hold. */
export class EntityRows {
  /**
   * @param key What finds a row.
   * @param blame Gives the error to throw for one that an entity's row has caused.
   */
  constructor(
    private readonly table: Table,
    private readonly key: readonly Column[],
    private readonly attempt: Attempt,
    private readonly blame: (progress: Progress, error: unknown) => unknown,
  ) {}

  /** Updates go first, so that the new rows can go together. A careful attempt keeps the order of the list. */
  write(all: readonly Progress[]): Promise<void> {
    if (all.every(({ wasNew }) => wasNew)) return this.#inserts(all)();
    const runs: Progress[][] = this.attempt.way === 'careful' ? [] : [[], []];
    for (const one of all) {
      if (this.attempt.way !== 'careful') runs[Number(one.wasNew)].push(one);
      else if (runs.at(-1)?.[0].wasNew === one.wasNew) runs.at(-1)!.push(one);
      else runs.push([one]);
    }
    const steps = runs.filter((run) => run.length > 0);
    if (steps.length > 1) this.attempt.expect(this.table, steps);
    // Every value is taken before the first statement, as it was noted.
    const sends = steps.map((run) => (run[0].wasNew ? this.#inserts(run) : this.#updates(run)));
    return sends.reduce((before, send) => before.then(send), Promise.resolve());
  }

  /** Writes these columns of a row that this save has written already. */
  async amend(progress: Progress, columns: readonly Column[]): Promise<void> {
    const cells = columns.map((column) => this.#cell(progress, column));
    const key = rowKey(this.table, progress.entity, this.key, storedValue);
    await updateRows(this.table, this.key, [{ key, columns, cells }]);
  }

  #cell(progress: Progress, column: Column): Cell {
    const { entity } = progress;
    const { name } = column;
    const value = getOwn(entity, name);
    if (value === undefined || column.generated) return undefined;
    if (isSql(value)) return new Expression(this.table, value.toOperationNode());
    const previous = storedBefore(entity, name);
    const stored = storedOrFail(value, column, this.table.getAlias(), previous);
    const kept = settled(value, stored, column);
    if (kept !== value) this.#set(progress, name, kept);
    if (previous !== undefined || !progress.wasNew) progress.noteStored(name, stored);
    return stored;
  }

  #set(progress: Progress, name: string, value: unknown): void {
    setField(progress.entity, name, value);
    progress.note(name, copyOf(value));
  }

  #setStored(progress: Progress, column: Column, stored: Stored): void {
    const value = decode(stored, column);
    this.#set(progress, column.name, value);
    if (stored !== value || !progress.wasNew) progress.noteStored(column.name, stored);
  }

  #inserts(all: readonly Progress[]): () => Promise<void> {
    const { table, attempt } = this;
    const inserts = Inserts.into(table);
    const { columns } = inserts;
    const rows = all.map((progress): Written & NewRow => {
      const row = { progress, cells: columns.map((column) => this.#cell(progress, column)) };
      const uuid = inserts.supplyKey(row);
      if (uuid) this.#set(progress, columns[inserts.key[0]].name, uuid);
      return row;
    });
    // Two rows gain nothing from a batch, which may need a savepoint or a look-up of its keys.
    const isPair = rows.length === 2 && table._context.database.hasTransactions;
    const batches = isPair ? rows.map((row) => [row]) : inserts.batches(rows, true);
    attempt.expect(table, batches);
    if (inserts.mayLoseKey(rows[0]) || rows[0].cells.some(isExpression)) this.#wantTransaction();
    const insert = async (part: readonly (typeof rows)[0][]): Promise<void> => {
      const { read, values } = await inserts.insertForKeys(part, attempt.session);
      part.forEach(({ progress, cells }, n) => {
        read.forEach((at, i) => {
          // One row may have left to the database what another has given.
          if (part.length > 1 && cells[at] !== undefined) return;
          this.#setStored(progress, columns[at], values[n][i]);
          cells[at] = values[n][i];
        });
      });
      if (part.length === 1 && part[0].cells.some(isExpression)) await this.#readBack(part[0], columns);
    };
    return () => this.#send(batches, insert);
  }

  #updates(all: readonly Progress[]): () => Promise<void> {
    const { table, key } = this;
    const rows = all.flatMap((progress): (Written & Update)[] => {
      const { entity } = progress;
      // A key that was assigned, and never read, says which row is meant.
      const columns = columnsOf(table).filter(
        (column) =>
          !column.generated &&
          isChanged(entity, column.name) &&
          (!key.includes(column) || originalOf(entity, column.name) !== undefined),
      );
      if (columns.length === 0 && !hasFields(entity, key)) return [];
      const cells = columns.map((column) => this.#cell(progress, column));
      if (cells.some((cell, i) => isExpression(cell) && key.includes(columns[i])))
        throw new QueryError(
          `${table.getAlias()}: a row whose key is set by an expression cannot be found again. Use updateAll().`,
        );
      if (cells.some(isExpression)) this.#wantTransaction();
      return [{ progress, key: rowKey(table, entity, key), columns, cells }];
    });
    const batches = updateBatches(table, key, rows);
    this.attempt.expect(table, batches);
    const update = async (part: readonly (typeof rows)[0][]): Promise<void> => {
      const keys = part.map((row): Key => row.key);
      const gone = part.length > 1 && this.attempt.way === 'lone' ? await firstGone(table, key, keys) : -1;
      if (gone >= 0) throw this.blame(part[gone].progress, goneError(table, key, keys[gone]));
      // With no column to write, children or translations are about to refer to the rows. And connections that count
      // only rows whose values differ report fewer than there are.
      const count = part[0].columns.length > 0 ? await updateRows(table, key, part) : 0;
      if (count < part.length && (await readRows(table, key, keys)).length < part.length)
        throw part.length > 1 ? new Unclear(false) : goneError(table, key, keys[0]);
      if (part[0].cells.some(isExpression)) await this.#readBack(part[0], part[0].columns);
    };
    return () => this.#send(batches, update);
  }

  #send<Row extends Written>(batches: Row[][], work: (rows: readonly Row[]) => Promise<void>): Promise<void> {
    const send = (batch: Row[]): Promise<void> =>
      this.attempt.send(this.table, batch, work, ({ progress }, error) => this.blame(progress, error));
    if (batches.length === 1) return send(batches[0]);
    return batches.reduce((before, batch) => before.then(() => send(batch)), Promise.resolve());
  }

  /** For one statement that may yet have to be undone, or whose result must be read before another can change it. */
  #wantTransaction(): void {
    if (this.attempt.way === 'lone' && this.table._context.database.hasTransactions) throw new Retry();
  }

  /** Gives an entity the values of its expressions. If its row cannot be found again, it loses those fields. */
  async #readBack({ progress, cells }: Written, columns: readonly Column[]): Promise<void> {
    const { table, key } = this;
    const { entity } = progress;
    const computed = columns.filter((_column, i) => isExpression(cells[i]));
    if (!hasFields(entity, key)) return computed.forEach(({ name }) => Reflect.deleteProperty(entity, name));
    const [row] = await readRows(table, key, [rowKey(table, entity, key, storedValue)], computed);
    computed.forEach((column, i) => this.#setStored(progress, column, row?.[i] ?? null));
  }
}
