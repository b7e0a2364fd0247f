import type { Column, ReflectedTable } from '../../schema/column.js';
import { type Stored, toInteger } from '../../schema/decode.js';
import { DatabaseError } from '../../sql/errors.js';
import { bind, join, type Sql, sql, text } from '../../sql/fragment.js';
import { type Executor, type Insert, Writes } from '../writes.js';

const KEYWORD = /^(true|false|null|current_(time|date|timestamp))$/i;
const NAME = /^(?:[\p{L}_][\p{L}\d_$]*|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\])$/u;

export class SqliteWrites extends Writes {
  override readonly fewestListed = 20;
  override readonly hasRowLocks = false;
  protected override readonly failure = text('abs(-9223372036854775808)');

  /** RETURNING takes as long as the insert itself, and the driver tells the rowid of one row anyway. */
  override insert(executor: Executor, insert: Insert, returning: readonly Column[]): Promise<Stored[][]> {
    const isKeyAlone = insert.count === 1 && returning.length === 1 && returning[0].autoIncrement;
    if (!isKeyAlone || !this.values.exactDriver) return super.insert(executor, insert, returning);
    return executor
      .execute(this.statementOf(insert, []))
      .then(({ insertId, numAffectedRows }) => (numAffectedRows ? [[toInteger(insertId!)]] : []));
  }

  /** For rows that differ in one whole number, as the links of one row do. The WHERE lets an ON CONFLICT follow. */
  override selectFromLists(columns: readonly Column[], lists: readonly Stored[][]): Sql | undefined {
    const varying = lists.filter((list) => list.some((value) => value !== list[0]));
    if (varying.length !== 1 || !varying[0].every(Number.isSafeInteger)) return undefined;
    const fields = lists.map((list, i) =>
      list === varying[0] ? text('value') : this.values.bind(list[0], columns[i]),
    );
    return sql`select ${join(fields)} from json_each(${bind(JSON.stringify(varying[0]))}) where true`;
  }

  protected override isFailure(error: unknown): error is DatabaseError {
    return error instanceof DatabaseError && /integer overflow/.test(error.message);
  }

  /** SQLite does not count the rows that a view's trigger changes. */
  override async change(executor: Executor, statement: Sql, table: ReflectedTable): Promise<number> {
    if (table.isView) return (await executor.rows(sql`${statement} returning 1`)).length;
    return super.change(executor, statement, table);
  }

  /** VALUES has no DEFAULT, so the column's own expression stands there. As a default, a name means its text. */
  override defaultOf({ defaultExpression: given, autoIncrement }: Column): Sql {
    if (given === null || autoIncrement) return text('null');
    if (KEYWORD.test(given) || !NAME.test(given)) return text(`(${given}${given.includes('--') ? '\n' : ''})`);
    const [mark] = given;
    const name = '"`['.includes(mark) ? given.slice(1, -1).replaceAll(mark === '[' ? '[' : mark + mark, mark) : given;
    return text(`'${name.replaceAll("'", "''")}'`);
  }
}
