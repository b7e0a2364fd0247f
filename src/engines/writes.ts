import type { QueryResult } from 'kysely';
import type { Column, ReflectedTable } from '../schema/column.js';
import type { Stored } from '../schema/decode.js';
import { ConstraintError, DatabaseError } from '../sql/errors.js';
import { clause, EMPTY, FALSE, join, type Sql, sql, text, TRUE } from '../sql/fragment.js';
import { isSameList } from '../sql/object.js';
import { keyName } from './keys.js';
import type { Values } from './values.js';
import type { Version } from './version.js';

/** Sends the statements of one write, all on one connection if `isTransaction`. */
export interface Executor {
  readonly path: string;
  readonly isTransaction: boolean;
  rows(statement: Sql): Promise<Stored[][]>;
  execute(statement: Sql): Promise<QueryResult<unknown>>;
}

export interface Insert {
  /** The table as statements name it. */
  table: Sql;
  reflected: ReflectedTable;
  primaryKey: readonly Column[];
  columns: readonly Column[];
  /** A VALUES list or a select. With no columns there is one row, and this is of no use. */
  rows: Sql;
  /** The SQL of the user's among the values. */
  expressions: readonly { sql: Sql; mayNameColumn(): boolean }[];
  count: number;
  /** Its text when it was last sent. */
  sent?: { returning: readonly Column[]; statement: Sql };
}

/** What an upsert does about a row that exists. */
export interface Match {
  /** The columns that tell whether it exists. */
  key: readonly Column[];
  /** The columns that it gets. */
  update: readonly Column[];
  /** The table's scopes, which name it by `alias`. If the row is outside them, the statement must fail. */
  scope?: { alias: Sql; condition: Sql };
}

/** A select of rows that are about to be written. */
export interface RowsRead {
  table: Sql;
  fields: Sql;
  condition: Sql;
  /** Locks are taken in this order, so that two writers cannot each wait for the other. */
  order: Sql;
}

export const namesOf = (columns: readonly Column[]): Sql => join(columns.map(({ quoted }) => quoted));

/** For an upsert that has met a row which it may not change. */
export function collision(path: string, { key, scope }: Match, failure?: DatabaseError): ConstraintError {
  const columns = key.map(({ name }) => name);
  const problem = scope
    ? `a row is a duplicate of one outside the table's scopes, or by another unique key than (${columns.join(', ')})`
    : `a row is a duplicate by another unique key than (${columns.join(', ')})`;
  return new ConstraintError(`${path}: ${problem}.`, { cause: failure?.cause, sql: failure?.sql, kind: 'unique' });
}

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
  /** Whether a transaction's plain reads go on showing old rows, with no error, after it has waited for a lock. */
  readonly readsStale: boolean = false;
  /** False where writers take turns anyway. */
  readonly hasRowLocks: boolean = true;
  protected readonly lockClause: Sql = text('for update');
  /** An expression that fails the statement in which it is reached. SQL has no way to raise an error. */
  protected readonly failure: Sql = text('(select true union all select true)');

  constructor(
    protected readonly version: Version,
    protected readonly values: Values,
  ) {}

  /** Gives `returning` for each row, in no promised order. Fewer rows mean that it cannot tell them all. */
  insert(executor: Executor, insert: Insert, returning: readonly Column[]): Promise<Stored[][]> {
    const statement = this.statementOf(insert, returning);
    return returning.length > 0 ? executor.rows(statement) : executor.execute(statement).then(() => []);
  }

  protected statementOf(insert: Insert, returning: readonly Column[]): Sql {
    if (!insert.sent || !isSameList(insert.sent.returning, returning))
      insert.sent = { returning, statement: sql`${this.insertInto(insert)}${this.returning(returning)}` };
    return insert.sent.statement;
  }

  /** A select list that gives these columns whole. */
  fields(columns: readonly Column[]): Sql[] {
    return columns.map((column, i) => sql`${this.values.read(column.quoted, column)} as ${keyName(i)}`);
  }

  returning(columns: readonly Column[]): Sql {
    return clause('returning', this.fields(columns));
  }

  /** Whether RETURNING shows any column of a row as it stays. An AFTER trigger changes the row later. */
  canReturn(_verb: 'insert' | 'update', table: ReflectedTable): boolean {
    return !table.triggers.includes('after') && !table.triggers.includes('rule');
  }

  async upsert(executor: Executor, insert: Insert, match: Match): Promise<void> {
    const { key, update, scope } = match;
    const assignments = update.map(({ quoted }) => sql`${quoted} = excluded.${quoted}`);
    let action = update.length > 0 ? sql`update set ${join(assignments)}` : text('nothing');
    if (scope) {
      // DO NOTHING takes no condition, so an update that matches no row stands in for it.
      const { quoted } = insert.reflected.columns.find((one) => !one.autoIncrement && !one.generated) ?? key[0];
      if (update.length === 0) action = sql`update set ${quoted} = excluded.${quoted}`;
      action = sql`${action} where case when ${scope.condition} then ${update.length > 0 ? TRUE : FALSE} else ${this.failure} end`;
    }
    await executor
      .execute(sql`${this.insertInto(insert)} on conflict (${namesOf(key)}) do ${action}`)
      .catch((error: unknown) => {
        throw scope && this.isFailure(error) ? collision(executor.path, match, error) : error;
      });
  }

  /** Whether an error is the one that `failure` causes. */
  protected isFailure(error: unknown): error is DatabaseError {
    return error instanceof DatabaseError && (error.cause as { code?: unknown } | undefined)?.code === '21000';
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

  /** Runs an UPDATE or DELETE, and gives the number of rows that it found. */
  async change(executor: Executor, statement: Sql, _table: ReflectedTable): Promise<number> {
    return Number((await executor.execute(statement)).numAffectedRows ?? 0);
  }

  /** Reads rows as they are now, and makes other writers of them wait for this transaction. */
  readLocked(executor: Executor, { table, fields, condition, order }: RowsRead): Promise<Stored[][]> {
    return executor.rows(sql`select ${fields} from ${table} where ${condition} order by ${order} ${this.lockClause}`);
  }

  /** The start of an UPDATE or DELETE, and what follows its SET, when the table goes by an alias. */
  changeAliased(verb: 'update' | 'delete', table: Sql, alias: Sql): [head: Sql, tail: Sql] {
    return [verb === 'update' ? sql`update ${table} as ${alias}` : sql`delete from ${table} as ${alias}`, EMPTY];
  }
}
