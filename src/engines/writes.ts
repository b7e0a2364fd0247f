import type { QueryResult } from 'kysely';
import type { Column } from '../schema/column.js';
import type { Stored } from '../schema/decode.js';
import { clause, EMPTY, join, type Run, type Sql, sql, text } from '../sql/fragment.js';
import { isSameList } from '../sql/object.js';
import { keyName } from './keys.js';
import type { Values } from './values.js';
import type { Version } from './version.js';

/** Sends the statements of one write. */
export interface Executor {
  rows(statement: Sql): Promise<Stored[][]>;
  execute(statement: Sql): Promise<QueryResult<unknown>>;
}

export interface Insert {
  table: Sql;
  columns: readonly Column[];
  /** A VALUES list or a select. With no columns there is one row, and this is of no use. */
  rows: Sql;
  count: number;
  /** Its text when it was last sent. */
  sent?: { returning: readonly Column[]; statement: Sql };
}

/** The columns that tell whether a row exists, and those that it then gets. */
export interface Match {
  key: readonly Column[];
  update: readonly Column[];
}

export const namesOf = (columns: readonly Column[]): Sql => join(columns.map(({ quoted }) => quoted));

/** How rows are inserted, updated, deleted and locked. */
export class Writes {
  /** The most rows and, roughly, the most bytes in one statement. They also bound the memory that it takes. */
  readonly maxRows: number = 10_000;
  maxBytes = 16_000_000;
  /** From so many rows on, `selectFromLists` pays. */
  readonly fewestListed: number = Infinity;
  /** Whether the rows of one INSERT draw their auto-increment keys in turn. */
  readonly numbersInOrder: boolean = true;
  /** Whether one INSERT can give some rows an auto-increment key and leave it out of others. */
  readonly mixesKeys: boolean = true;
  /** Whether an UPDATE or DELETE counts the rows of a view. */
  readonly countsViews: boolean = true;
  /** Whether a transaction's plain reads go on showing old rows, with no error, after it has waited for a lock. */
  readonly readsStale: boolean = false;

  constructor(
    protected readonly version: Version,
    protected readonly values: Values,
  ) {}

  /** Called on connecting. */
  async readLimits(_run: Run): Promise<void> {}

  /** Gives `returning` for each row, in no promised order. Fewer rows mean that it cannot tell them all. */
  insert(executor: Executor, insert: Insert, returning: readonly Column[]): Promise<Stored[][]> {
    const statement = this.statementOf(insert, returning);
    return returning.length > 0 ? executor.rows(statement) : executor.execute(statement).then(() => []);
  }

  protected statementOf(insert: Insert, returning: readonly Column[]): Sql {
    if (!insert.sent || !isSameList(insert.sent.returning, returning)) {
      const output = returning.map((column, i) => sql`${this.values.read(column.quoted, column)} as ${keyName(i)}`);
      insert.sent = { returning, statement: sql`${this.insertInto(insert)}${clause('returning', output)}` };
    }
    return insert.sent.statement;
  }

  async upsert(executor: Executor, insert: Insert, { key, update }: Match): Promise<void> {
    const assignments = update.map(({ quoted }) => sql`${quoted} = excluded.${quoted}`);
    const action = update.length > 0 ? sql`update set ${join(assignments)}` : text('nothing');
    await executor.execute(sql`${this.insertInto(insert)} on conflict (${namesOf(key)}) do ${action}`);
  }

  protected insertInto({ table, columns, rows }: Insert, beforeValues: Sql = EMPTY): Sql {
    if (columns.length === 0) return sql`insert into ${table} ${beforeValues}default values`;
    return sql`insert into ${table} (${namesOf(columns)}) ${beforeValues}${rows}`;
  }

  /** A select of many rows from each column's values, where the engine takes that faster than a VALUES list. */
  selectFromLists?(columns: readonly Column[], lists: readonly Stored[][]): Sql | undefined;

  /** What stands for a column that one row of an INSERT leaves out. */
  defaultOf(_column: Column): Sql {
    return text('default');
  }

  /** Whether `insert` can tell what the database put in this column. */
  canReadBack(_column: Column): boolean {
    return true;
  }

  /** Whether the database may put a key of its own in the place of this value. */
  mayReplace(_value: Stored, _column: Column): boolean {
    return false;
  }

  /** Whether a rollback takes back what was written to a table. */
  async canRollBack(_run: Run, _schema: string, _table: string): Promise<boolean> {
    return true;
  }

  /** Makes other writers of these rows wait for this transaction. Missing where writers take turns anyway. */
  lock?(table: Sql, condition: Sql): Sql;

  /** The start of an UPDATE or DELETE, and what follows its SET, when the table goes by an alias. */
  changeAliased(verb: 'update' | 'delete', table: Sql, alias: Sql): [head: Sql, tail: Sql] {
    return [verb === 'update' ? sql`update ${table} as ${alias}` : sql`delete from ${table} as ${alias}`, EMPTY];
  }
}
