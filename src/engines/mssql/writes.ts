import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { and, clause, join, type Sql, sql, text } from '../../sql/fragment.js';
import { DatabaseError } from '../../sql/errors.js';
import { keyName } from '../keys.js';
import { type Executor, type Insert, type Match, namesOf, Writes } from '../writes.js';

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
    if (returning.length === 0) {
      await executor.execute(allowingIdentity(insert, this.insertInto(insert)));
      return [];
    }
    // OUTPUT without INTO fails on a table that has triggers.
    const definitions = returning.map((column, i) => sql`${keyName(i)} ${text(outputType(column))} null`);
    const output = sql`output ${join(returning.map((column) => sql`inserted.${column.quoted}`))} into @inserted `;
    const fields = returning.map((column, i) => sql`${this.values.read(keyName(i), column)} as ${keyName(i)}`);
    const statements = [
      sql`declare @inserted table (${join(definitions)})`,
      allowingIdentity(insert, this.insertInto(insert, output)),
      sql`select ${join(fields)} from @inserted`,
    ];
    // A trigger's own results come first.
    return (await executor.rows(join(statements, '; '))).slice(-insert.count);
  }

  /** Without HOLDLOCK two callers could both find that a row is missing. */
  override async upsert(executor: Executor, insert: Insert, { key, update }: Match): Promise<void> {
    const { table, columns, rows } = insert;
    const given = ({ quoted }: Column): Sql => sql`_new.${quoted}`;
    const isMatch = and(key.map((column) => sql`_old.${column.quoted} = ${given(column)}`));
    const assignments = update.map((column) => sql`${column.quoted} = ${given(column)}`);
    const parts = [
      sql`merge into ${table} with (holdlock) as _old using (${rows}) as _new (${namesOf(columns)}) on ${isMatch}`,
      clause('when matched then update set', assignments),
      sql` when not matched then insert (${namesOf(columns)}) values (${join(columns.map(given))})`,
    ];
    await executor
      .execute(sql`${allowingIdentity(insert, join(parts, ''))};`)
      .catch((error: unknown) => explain(error, insert));
  }

  override lock(table: Sql, condition: Sql): Sql {
    return sql`select 1 as found from ${table} with (updlock, rowlock) where ${condition}`;
  }

  override changeAliased(verb: 'update' | 'delete', table: Sql, alias: Sql): [Sql, Sql] {
    return [sql`${text(verb)} ${alias}`, sql` from ${table} as ${alias}`];
  }
}
