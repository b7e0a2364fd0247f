import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { EMPTY, join, type Sql, sql, text } from '../../sql/fragment.js';
import { ConstraintError, DatabaseError } from '../../sql/errors.js';
import { keyName } from '../keys.js';
import { collision, type Executor, type Insert, type Match, type RowsRead, Writes } from '../writes.js';
import { isBabelfish, lockTable } from './babelfish.js';
import { merge, updateThenInsert } from './upsert.js';

const CANNOT_FIND_OBJECT = 1088;

/** The type of a column of the table variable that an INSERT reports to. */
function outputType({ storedType, nativeType }: Column): string {
  // A row version cannot be inserted, and the variable's code page may not be the column's.
  if (storedType === 'binary') return 'varbinary(max)';
  return storedType === 'string' ? 'nvarchar(max)' : nativeType;
}

/** On SQL Server the setting ends with its batch. On Babelfish it would stay with the connection. */
function allowingIdentity({ table, columns }: Insert, statement: Sql): Sql {
  if (!columns.some((column) => column.autoIncrement)) return statement;
  return sql`set identity_insert ${table} on; ${statement}; set identity_insert ${table} off`;
}

/** SQL Server words a refused IDENTITY_INSERT as a table that it cannot find. */
function explain(error: unknown, { columns }: Insert): never {
  const identity = columns.find((column) => column.autoIncrement);
  const causes = error instanceof DatabaseError ? ([error.cause].flat() as { number?: unknown }[]) : [];
  if (!identity || !causes.some((cause) => cause?.number === CANNOT_FIND_OBJECT)) throw error;
  const { message, cause, sql } = error as DatabaseError;
  const advice = `To give '${identity.name}' a value takes the ALTER permission on the table. Leave it out, or grant that.`;
  throw new DatabaseError(
    message.replace(/\nSQL: |$/, (rest) => ` ${advice}${rest}`),
    { cause, sql },
  );
}

export class MssqlWrites extends Writes {
  override readonly maxRows = 1000;
  override readonly numbersInOrder = false;
  override readonly mixesKeys = false;

  override insert(executor: Executor, insert: Insert, returning: readonly Column[]): Promise<Stored[][]> {
    return this.#insert(executor, insert, returning).catch((error: unknown) => explain(error, insert));
  }

  async #insert(executor: Executor, insert: Insert, returning: readonly Column[]): Promise<Stored[][]> {
    const identity = returning.find((column) => column.autoIncrement);
    // Under an INSTEAD OF trigger, OUTPUT shows 0 for the identity, and nothing else tells it for sure.
    if (returning.length === 0 || (identity && insert.reflected.triggers.includes('before'))) {
      await executor.execute(allowingIdentity(insert, this.insertInto(insert)));
      return [];
    }
    // A row of defaults needs no OUTPUT, and may have none on Babelfish.
    const statements =
      identity && insert.columns.length === 0
        ? sql`${this.insertInto(insert)}; select ${join(this.fields(returning))} from ${insert.table} where ${identity.quoted} = scope_identity()`
        : this.#withOutput(insert, returning);
    // A trigger's own results come first.
    return (await executor.rows(statements)).slice(-insert.count);
  }

  /** OUTPUT without INTO fails on a table that has triggers. */
  #withOutput(given: Insert, returning: readonly Column[]): Sql {
    const spare = given.columns.length === 0 && returning.find((column) => !column.generated);
    const insert = spare ? { ...given, columns: [spare], rows: sql`values (default)` } : given;
    const definitions = returning.map((column, i) => sql`${keyName(i)} ${text(outputType(column))} null`);
    const output = sql`output ${join(returning.map((column) => sql`inserted.${column.quoted}`))} into @inserted `;
    const fields = returning.map((column, i) => sql`${this.values.read(keyName(i), column)} as ${keyName(i)}`);
    const statement = allowingIdentity(insert, this.insertInto(insert, output));
    return sql`declare @inserted table (${join(definitions)}); ${statement}; select ${join(fields)} from @inserted`;
  }

  /** OUTPUT shows a row as it was before its triggers ran. */
  override canReturn(): boolean {
    return false;
  }

  override async upsert(executor: Executor, insert: Insert, match: Match): Promise<void> {
    const statements = isBabelfish(this.version) ? updateThenInsert(insert, match) : merge(insert, match);
    await executor.execute(sql`${allowingIdentity(insert, statements)};`).catch((error: unknown) => {
      const mayBeOutside = match.scope && error instanceof ConstraintError && error.kind === 'unique';
      throw mayBeOutside ? collision(executor.path, match, error) : explain(error, insert);
    });
  }

  /** The count that a driver gets may include a trigger's rows, and is 0 under NOCOUNT. */
  override async change(executor: Executor, statement: Sql): Promise<number> {
    return Number((await executor.rows(sql`${statement}; select @@rowcount as n`)).at(-1)![0]);
  }

  override readLocked(executor: Executor, { table, fields, condition, order }: RowsRead): Promise<Stored[][]> {
    const first = isBabelfish(this.version) ? lockTable(table as string) : EMPTY;
    return executor.rows(
      sql`${first}select ${fields} from ${table} with (updlock, rowlock) where ${condition} order by ${order}`,
    );
  }

  override changeAliased(verb: 'update' | 'delete', table: Sql, alias: Sql): [Sql, Sql] {
    return [sql`${text(verb)} ${alias}`, sql` from ${table} as ${alias}`];
  }
}
