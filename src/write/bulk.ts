import type { Match } from '../engines/writes.js';
import { nodeOf } from '../model/query/expression.js';
import type { Table } from '../orm/table/table.js';
import type { Column } from '../schema/column.js';
import { keyToken } from '../schema/key-token.js';
import { checkNames, checkOptions, isPlainObject, show, unknownName } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import type { Attempt } from './attempt.js';
import { type Cell, Expression, isExpression, resolverFor, storedOrFail } from './statements/cell.js';
import { withPlace } from './errors.js';
import { Inserts, isFilled, type NewRow, setSameColumns } from './statements/insert.js';
import type { UpsertOptions } from './options.js';
import { type Write, write } from './pipeline.js';
import { RowScope } from './row-scope.js';
import { StatementBudget } from './statements/statement.js';

export type Rows<Row = unknown> = Iterable<Row> | AsyncIterable<Row>;

interface BulkRow extends NewRow {
  index: number;
  /** Whether its key is a UUID of our making, which a row that exists must not get. */
  hasOurKey: boolean;
}

export function insertAll(table: Table, rows: Rows): Promise<number> {
  return write(table, () => new Bulk(table, rows)).then((count) => count ?? 0);
}

export function upsertAll(table: Table, rows: Rows, options: UpsertOptions): Promise<number> {
  return write(table, () => new Upsert(table, rows, options)).then((count) => count ?? 0);
}

/** Inserts plain rows. It holds one statement's rows at a time, however many there are. */
class Bulk implements Write<number> {
  readonly tables: readonly Table[];
  statements: Write<number>['statements'] = 'several';
  /** A source that has not ended is code of the user's, and cannot be read twice. */
  hasUserHooks = true;
  readonly isRepeatable: boolean;
  protected readonly inserts: Inserts;
  protected readonly path: string;
  protected readonly scope: RowScope | undefined;
  readonly #positions: Map<string, number>;
  readonly #parts: AsyncGenerator<BulkRow[], BulkRow[]>;
  #first: IteratorResult<BulkRow[], BulkRow[]> | undefined;
  #count = 0;

  constructor(
    protected readonly table: Table,
    private readonly rows: Rows,
  ) {
    this.path = table.getAlias();
    if (typeof rows !== 'object' || rows === null || !(Symbol.asyncIterator in rows || Symbol.iterator in rows))
      throw new QueryError(`${this.path}: expected a list or an iterable of rows, got ${show(rows)}.`);
    this.tables = [table];
    this.isRepeatable = Array.isArray(rows) || rows instanceof Set;
    this.inserts = Inserts.into(table);
    this.scope = RowScope.of(table);
    this.#positions = new Map(this.inserts.columns.map(({ name }, i) => [name, i]));
    this.#parts = this.#cut(rows);
  }

  async check(): Promise<void> {
    // A source that reads the database must do so within the transaction, from its first row on.
    if (Symbol.asyncIterator in this.rows && this.table._context.database.hasTransactions) return;
    this.#first = await this.#parts.next();
    if (!this.#first.done) return;
    this.statements = this.#first.value.length > 0 ? 'probably one' : 'none';
    this.hasUserHooks = false;
  }

  async send(attempt: Attempt): Promise<number> {
    for (let part = this.#first ?? (await this.#parts.next()); ; part = await this.#parts.next()) {
      const batches = part.value.length > 0 ? this.batches(part.value) : [];
      attempt.expectStatements(batches.length);
      const blame = ({ index }: BulkRow, error: unknown): unknown => withPlace(error, index);
      await attempt.send(this.table, batches, (rows) => this.write(rows), blame);
      if (part.done) return this.#count;
    }
  }

  async explain(error: unknown): Promise<never> {
    // This lets the source close its file or cursor.
    await this.#parts.return([]);
    throw error;
  }

  /** Yields as many rows as fill a statement, and returns the last of them. */
  async *#cut(rows: Rows): AsyncGenerator<BulkRow[], BulkRow[]> {
    let part: BulkRow[] = [];
    let budget = new StatementBudget(this.table);
    const add = (given: unknown): BulkRow[] | undefined => {
      const row = this.#read(given);
      if (budget.takes(row.cells) || part.length === 0) return void part.push(row);
      const full = part;
      part = [row];
      (budget = new StatementBudget(this.table)).takes(row.cells);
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

  #read(given: unknown): BulkRow {
    const { columns } = this.inserts;
    const index = this.#count++;
    try {
      if (!isPlainObject(given))
        throw new QueryError(
          `${this.path}: expected a plain object of values, got ${show(given)}. Entities go to saveMany().`,
        );
      const cells = new Array<Cell>(columns.length).fill(undefined);
      for (const name of Object.keys(given)) {
        const value = given[name];
        const at = this.positionOf(name);
        // A row that was read can be given back, with the columns that the database computes.
        if (value === undefined || columns[at].generated) continue;
        const node = typeof value === 'object' || typeof value === 'function' ? nodeOf(value) : undefined;
        cells[at] = node ? new Expression(this.table, node) : storedOrFail(value, columns[at], this.path);
      }
      if (this.scope) {
        this.scope.fillCells(cells, columns);
        for (const { column } of this.scope.equalities) this.scope.check(column, cells[columns.indexOf(column)]);
      }
      const row = { cells, index, hasOurKey: false };
      row.hasOurKey = this.inserts.supplyKey(row) !== undefined;
      this.checkRow(row);
      return row;
    } catch (error) {
      throw withPlace(error, index);
    }
  }

  protected checkRow(_row: BulkRow): void {}

  protected positionOf(name: string): number {
    const at = this.#positions.get(name);
    if (at === undefined) throw new QueryError(unknownName(this.path, 'column', name, this.#positions.keys()));
    return at;
  }

  protected batches(rows: BulkRow[]): BulkRow[][] {
    return this.inserts.batches(rows, false);
  }

  protected write(rows: readonly BulkRow[]): Promise<void> {
    return this.inserts.insert(rows);
  }
}

class Upsert extends Bulk {
  readonly #key: number[];
  readonly #update: number[] | undefined;

  constructor(table: Table, rows: Rows, options: UpsertOptions) {
    super(table, rows);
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

  protected override checkRow({ cells }: BulkRow): void {
    const { columns } = this.inserts;
    const missing = this.#key.find((at) => cells[at] === undefined && !isFilled(columns[at]));
    if (missing !== undefined)
      throw new QueryError(`${this.path}: ${show(columns[missing].name)} is missing, and uniqueBy names it.`);
  }

  /**
   * A statement sets the same columns in every row, and PostgreSQL lets it meet a row only once. Where the database calls
   * keys equal that we cannot, it either applies them in their order or refuses the batch, which is then halved.
   */
  protected override batches(rows: BulkRow[]): BulkRow[][] {
    const key = this.#columns(this.#key);
    const runs: BulkRow[][] = [];
    const seen = new Set<unknown>();
    for (const row of rows) {
      const isKnown = this.#key.every((at) => (row.cells[at] ?? null) !== null && !isExpression(row.cells[at]));
      const token = isKnown ? keyToken(row.cells, key, this.#key) : row;
      const first = runs.at(-1)?.[0];
      if (!first || seen.has(token) || first.hasOurKey !== row.hasOurKey || !setSameColumns(first, row)) {
        runs.push([]);
        seen.clear();
      }
      runs.at(-1)!.push(row);
      seen.add(token);
    }
    return runs.flatMap((run) => super.batches(run));
  }

  protected override async write(rows: readonly BulkRow[]): Promise<void> {
    const [{ cells, hasOurKey }] = rows;
    const { inserts, table, scope } = this;
    const { columns } = inserts;
    // A key that the database numbers is a new one.
    if (this.#key.some((at) => cells[at] === undefined && columns[at].autoIncrement)) return inserts.insert(rows);
    // Other rows refer to the primary key, so it stays unless `update` names it.
    const usual = [...cells.keys()].filter((at) => !inserts.key.includes(at) && !columns[at].autoIncrement);
    const isSet = (at: number): boolean =>
      cells[at] !== undefined && !this.#key.includes(at) && !(hasOurKey && inserts.key.includes(at));
    const resolver = scope && resolverFor(table);
    const match: Match = {
      key: this.#columns(this.#key),
      update: this.#columns([...new Set(this.#update ?? usual)].filter(isSet)),
      scope: resolver && { alias: resolver.source.quoted, condition: scope.toSql(resolver) },
    };
    const { statement, insert } = inserts.write(rows, scope !== undefined);
    await statement.send((executor) => table._context.dialect.writes.upsert(executor, insert, match));
  }

  #columns(positions: readonly number[]): Column[] {
    return positions.map((at) => this.inserts.columns[at]);
  }
}
