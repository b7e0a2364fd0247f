import type { Match } from '../engines/writes.js';
import { nodeOf } from '../model/query/expression.js';
import type { Column } from '../schema/column.js';
import { keyToken } from '../schema/key-token.js';
import { checkNames, checkOptions, isPlainObject, show, unknownName } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { groupBy } from '../sql/object.js';
import type { Table } from '../orm/table/table.js';
import { type Attempt, attempt } from './attempt.js';
import { withPlace } from './errors.js';
import { Inserts, isFilled, type NewRow } from './insert.js';
import type { UpsertOptions } from './options.js';
import { storedOrFail } from './rows.js';
import { type Cell, Expression, isExpression, Room } from './statement.js';

export type Rows<Row = unknown> = Iterable<Row> | AsyncIterable<Row>;

interface BulkRow extends NewRow {
  index: number;
  /** Whether its key is a UUID of our making, which a row that exists must not get. */
  hasOurKey: boolean;
}

export function insertAll(table: Table, rows: Rows): Promise<number> {
  return load(table, rows, () => new Bulk(table));
}

export function upsertAll(table: Table, rows: Rows, options: UpsertOptions): Promise<number> {
  return load(table, rows, () => new Upsert(table, options));
}

/** Holds one statement's rows at a time, however many there are. */
function load(table: Table, rows: Rows, create: () => Bulk): Promise<number> {
  const { database, catalog } = table._context;
  const path = table.getAlias();
  return database.call(path, async () => {
    const isAsync = typeof rows === 'object' && rows !== null && Symbol.asyncIterator in rows;
    if (!isAsync && !(typeof rows === 'object' && rows !== null && Symbol.iterator in rows))
      throw new QueryError(`${path}: expected a list or an iterable of rows, got ${show(rows)}.`);
    const bulk = await catalog.withKnownTables(create);
    const parts = bulk.parts(rows);
    try {
      // A source that reads the database must do so within the transaction, from its first row on.
      const first = isAsync && database.hasTransactions ? undefined : await parts.next();
      if (first?.done) {
        if (first.value.length > 0) await attempt(table, 'lone', (attempt) => bulk.write(first.value, attempt));
        return bulk.count;
      }
      await attempt(table, 'careful', async (attempt) => {
        for (let part = first ?? (await parts.next()); ; part = await parts.next()) {
          await bulk.write(part.value, attempt);
          if (part.done) break;
        }
      });
      return bulk.count;
    } finally {
      await parts.return([]);
    }
  });
}

class Bulk {
  count = 0;
  protected readonly inserts: Inserts;
  protected readonly path: string;
  readonly #positions: Map<string, number>;

  constructor(protected readonly table: Table) {
    this.inserts = Inserts.into(table);
    this.path = table.getAlias();
    this.#positions = new Map(this.inserts.columns.map(({ name }, i) => [name, i]));
  }

  /** Yields as many rows as fill a statement, and returns the last of them. */
  async *parts(rows: Rows): AsyncGenerator<BulkRow[], BulkRow[]> {
    let part: BulkRow[] = [];
    let room = new Room(this.table);
    const add = (given: unknown): BulkRow[] | undefined => {
      const row = this.read(given);
      if (room.takes(row.cells) || part.length === 0) return void part.push(row);
      const full = part;
      part = [row];
      (room = new Room(this.table)).takes(row.cells);
      return full;
    };
    let full: BulkRow[] | undefined;
    // FOR AWAIT would take a list too, but with a promise for each row.
    if (Symbol.asyncIterator in rows) {
      for await (const row of rows) if ((full = add(row))) yield full;
    } else {
      for (const row of rows) if ((full = add(row))) yield full;
    }
    return part;
  }

  protected read(given: unknown): BulkRow {
    const { columns } = this.inserts;
    const index = this.count++;
    try {
      if (!isPlainObject(given))
        throw new QueryError(
          `${this.path}: expected a plain object of values, got ${show(given)}. Entities go to saveMany().`,
        );
      const cells = new Array<Cell>(columns.length).fill(undefined);
      for (const name of Object.keys(given)) {
        const value = given[name];
        const at = this.positionOf(name);
        if (value === undefined) continue;
        if (columns[at].generated)
          throw new QueryError(`${this.path}: the database computes ${show(name)}. Leave it out.`);
        const node = typeof value === 'object' || typeof value === 'function' ? nodeOf(value) : undefined;
        cells[at] = node ? new Expression(this.table, node) : storedOrFail(value, columns[at], this.path);
      }
      const row = { cells, index, hasOurKey: false };
      row.hasOurKey = this.inserts.supplyKey(row) !== undefined;
      this.check(row);
      return row;
    } catch (error) {
      throw withPlace(error, index);
    }
  }

  protected check(_row: BulkRow): void {}

  protected positionOf(name: string): number {
    const at = this.#positions.get(name);
    if (at === undefined) throw new QueryError(unknownName(this.path, 'column', name, this.#positions.keys()));
    return at;
  }

  async write(rows: BulkRow[], attempt: Attempt): Promise<void> {
    const batches = this.batches(rows);
    attempt.expectWhole(batches.length);
    for (const batch of batches) {
      await attempt.send(
        this.table,
        batch,
        (part) => this.send(part),
        ({ index }, error) => withPlace(error, index),
      );
    }
  }

  protected batches(rows: BulkRow[]): BulkRow[][] {
    return this.inserts.batches(rows, false);
  }

  protected send(rows: readonly BulkRow[]): Promise<void> {
    return this.inserts.insert(rows);
  }
}

class Upsert extends Bulk {
  readonly #key: number[];
  readonly #update: number[] | undefined;

  constructor(table: Table, options: UpsertOptions) {
    super(table);
    const { path } = this;
    checkOptions(QueryError, path, options, ['uniqueBy', 'update']);
    const names = [...new Set(checkNames(QueryError, path, 'option uniqueBy', options.uniqueBy))];
    this.#key = names.map((name) => this.positionOf(name));
    const keys = table.getSchema().reflected.uniqueKeys.flatMap(({ columns, isWhole }) => (isWhole ? [columns] : []));
    if (!keys.some((columns) => columns.length === names.length && columns.every((name) => names.includes(name)))) {
      const listed = keys.map((columns) => `(${columns.join(', ')})`).join(', ');
      throw new QueryError(
        `${path}: uniqueBy must be a unique key, and (${names.join(', ')}) is none. ${listed ? `Use one of: ${listed}.` : 'Create a unique index.'}`,
      );
    }
    const { update } = options;
    if (update !== undefined && !Array.isArray(update))
      throw new QueryError(`${path}: expected a list of names for update, got ${show(update)}.`);
    this.#update = update?.map((name: string) => this.positionOf(name));
  }

  protected override check({ cells }: BulkRow): void {
    const { columns } = this.inserts;
    const missing = this.#key.find((at) => cells[at] === undefined && !isFilled(columns[at]));
    if (missing !== undefined)
      throw new QueryError(`${this.path}: ${show(columns[missing].name)} is missing, and uniqueBy names it.`);
  }

  /** A statement sets the same columns in every row, and can meet a row only once. The rows of one key keep their order. */
  protected override batches(rows: BulkRow[]): BulkRow[][] {
    const key = this.#columns(this.#key);
    const counts = new Map<unknown, number>();
    const rounds = groupBy(rows, ({ cells }) => {
      if (this.#key.some((at) => (cells[at] ?? null) === null || isExpression(cells[at]))) return 0;
      const token = keyToken(cells, key, this.#key);
      const round = counts.get(token) ?? 0;
      counts.set(token, round + 1);
      return round;
    });
    const shapeOf = ({ cells, hasOurKey }: BulkRow): string =>
      `${hasOurKey}${cells.map((cell) => Number(cell === undefined)).join('')}`;
    return rounds.flatMap((round) => groupBy(round, shapeOf)).flatMap((group) => super.batches(group));
  }

  protected override async send(rows: readonly BulkRow[]): Promise<void> {
    const [{ cells, hasOurKey }] = rows;
    const { inserts } = this;
    // A key that the database numbers is a new one.
    if (this.#key.some((at) => cells[at] === undefined && inserts.columns[at].autoIncrement))
      return inserts.insert(rows);
    const isSet = (at: number): boolean =>
      cells[at] !== undefined && !this.#key.includes(at) && !(hasOurKey && inserts.key.includes(at));
    const update = [...new Set(this.#update ?? cells.keys())].filter(isSet);
    const match: Match = { key: this.#columns(this.#key), update: this.#columns(update) };
    const { statement, insert } = inserts.write(rows);
    await statement.send((executor) => this.table._context.dialect.writes.upsert(executor, insert, match));
  }

  #columns(positions: readonly number[]): Column[] {
    return positions.map((at) => this.inserts.columns[at]);
  }
}
