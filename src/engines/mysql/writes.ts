import type { Column, ReflectedTable } from '../../schema/column.js';
import { type Stored, toInteger } from '../../schema/decode.js';
import { and, EMPTY, join, or, sql, type Sql, text } from '../../sql/fragment.js';
import { DatabaseError } from '../../sql/errors.js';
import { collision, type Executor, type Insert, type Match, Writes } from '../writes.js';

const SUBQUERY_HAS_TWO_ROWS = 1242;

export class MysqlWrites extends Writes {
  override readonly readsStale = true;

  override async insert(executor: Executor, insert: Insert, returning: readonly Column[]): Promise<Stored[][]> {
    if (insert.expressions.length > 0) await this.#checkExpressions(executor, insert);
    const [key] = returning;
    const isKeyAlone = returning.length === 1 && key.autoIncrement;
    if (!key || (this.#hasReturning && !(isKeyAlone && insert.count === 1)))
      return super.insert(executor, insert, returning);
    const result = await executor.execute(this.insertInto(insert));
    // The driver takes a key from 2^63 on for a negative one.
    const insertId = key.storage.isUnsigned ? BigInt.asUintN(64, result.insertId ?? 0n) : (result.insertId ?? 0n);
    if (insert.count === 1) return [[toInteger(insertId)]];
    // The server tells only the first key. The rest should follow it by the increment, so those rows are looked up.
    // A trigger that sets keys leaves last_insert_id() as it was.
    const [first, step] = [text(String(insertId)), text('@@auto_increment_increment')];
    const fields = returning.map((column) => this.values.read(column.quoted, column));
    return executor.rows(
      sql`select ${join(fields)} from ${insert.table} where ${and([
        sql`${key.quoted} between ${first} and ${first} + ${text(insert.count - 1)} * ${step}`,
        sql`(${key.quoted} - ${first}) % ${step} = 0`,
        sql`last_insert_id() = ${first}`,
      ])} order by ${key.quoted}`,
    );
  }

  /** ON DUPLICATE KEY takes any unique key, so the first assignment fails for a row that matched on another. */
  override async upsert(executor: Executor, insert: Insert, match: Match): Promise<void> {
    await this.#checkExpressions(executor, insert);
    const { key, update, scope } = match;
    const isMatch = [
      ...key.map(({ quoted }) => sql`${quoted} = values(${quoted})`),
      ...(scope ? [scope.condition] : []),
    ];
    const guard = sql`${key[0].quoted} = if(${and(isMatch)}, ${key[0].quoted}, (select null union all select null))`;
    const assignments = update.map(({ quoted }) => sql`${quoted} = values(${quoted})`);
    await executor
      .execute(sql`${this.insertInto(insert)} on duplicate key update ${join([guard, ...assignments])}`)
      .catch((error: unknown) => {
        throw this.isFailure(error) ? collision(executor.path, match, error) : error;
      });
  }

  protected override isFailure(error: unknown): error is DatabaseError {
    return error instanceof DatabaseError && (error.cause as { errno?: unknown })?.errno === SUBQUERY_HAS_TWO_ROWS;
  }

  /** In VALUES, `qty + 2` would add to the column's default. Other engines refuse that, and so does a select of it. */
  async #checkExpressions(executor: Executor, { expressions }: Insert): Promise<void> {
    const tests = expressions.filter((one) => one.mayNameColumn()).map((one) => sql`(${one.sql}) is null`);
    if (tests.length > 0) await executor.rows(sql`select ${or(tests)} limit 0`);
  }

  protected override insertInto(insert: Insert): Sql {
    return insert.columns.length === 0 ? sql`insert into ${insert.table} () values ()` : super.insertInto(insert);
  }

  get #hasReturning(): boolean {
    return this.version.isMaria && this.version.isAtLeast('10.5');
  }

  override canReturn(verb: 'insert' | 'update', _table: ReflectedTable): boolean {
    return verb === 'insert' && this.#hasReturning;
  }

  override canReadBack(column: Column): boolean {
    return column.autoIncrement || this.#hasReturning;
  }

  override mayReplace(value: Stored, column: Column): boolean {
    return column.autoIncrement && (value === 0 || value === null);
  }

  override changeAliased(verb: 'update' | 'delete', table: Sql, alias: Sql): [Sql, Sql] {
    return verb === 'delete'
      ? [sql`delete ${alias} from ${table} as ${alias}`, EMPTY]
      : super.changeAliased(verb, table, alias);
  }
}
