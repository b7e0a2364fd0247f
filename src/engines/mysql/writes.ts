import type { Column } from '../../schema/column.js';
import { type Stored, toInteger } from '../../schema/decode.js';
import { and, bind, EMPTY, join, type Run, sql, type Sql, text } from '../../sql/fragment.js';
import { ConstraintError, DatabaseError } from '../../sql/errors.js';
import { type Executor, type Insert, type Match, Writes } from '../writes.js';

const SUBQUERY_HAS_TWO_ROWS = 1242;

export class MysqlWrites extends Writes {
  override readonly readsStale = true;

  override async readLimits(run: Run): Promise<void> {
    const [{ packet }] = await run<{ packet: unknown }>(sql`select @@max_allowed_packet as packet`);
    this.maxBytes = Math.min(this.maxBytes, Number(packet) * 0.75);
  }

  override async insert(executor: Executor, insert: Insert, returning: readonly Column[]): Promise<Stored[][]> {
    const [key] = returning;
    const isKeyAlone = returning.length === 1 && key.autoIncrement;
    if (!key || (this.#hasReturning && !(isKeyAlone && insert.count === 1)))
      return super.insert(executor, insert, returning);
    const { insertId = 0n } = await executor.execute(this.insertInto(insert));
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
  override async upsert(executor: Executor, insert: Insert, { key, update }: Match): Promise<void> {
    const isMatch = and(key.map(({ quoted }) => sql`${quoted} = values(${quoted})`));
    const guard = sql`${key[0].quoted} = if(${isMatch}, ${key[0].quoted}, (select null union all select null))`;
    const assignments = update.map(({ quoted }) => sql`${quoted} = values(${quoted})`);
    try {
      await executor.execute(sql`${this.insertInto(insert)} on duplicate key update ${join([guard, ...assignments])}`);
    } catch (error) {
      if (!(error instanceof DatabaseError) || (error.cause as { errno?: unknown }).errno !== SUBQUERY_HAS_TWO_ROWS)
        throw error;
      const [path] = error.message.split(':');
      throw new ConstraintError(
        `${path}: a row is a duplicate by another unique key than (${key.map(({ name }) => name).join(', ')}).`,
        { cause: error.cause, sql: error.sql, kind: 'unique' },
      );
    }
  }

  protected override insertInto(insert: Insert): Sql {
    return insert.columns.length === 0 ? sql`insert into ${insert.table} () values ()` : super.insertInto(insert);
  }

  get #hasReturning(): boolean {
    return this.version.isMaria && this.version.isAtLeast('10.5');
  }

  override canReadBack(column: Column): boolean {
    return column.autoIncrement || this.#hasReturning;
  }

  override mayReplace(value: Stored, column: Column): boolean {
    return column.autoIncrement && (value === 0 || value === null);
  }

  override async canRollBack(run: Run, schema: string, table: string): Promise<boolean> {
    const found = await run(sql`
      select 1 from information_schema.tables as t join information_schema.engines as e on e.engine = t.engine
      where t.table_schema = ${bind(schema)} and t.table_name = ${bind(table)} and e.transactions = 'NO'`);
    return found.length === 0;
  }

  override lock(table: Sql, condition: Sql): Sql {
    return sql`select 1 from ${table} where ${condition} for update`;
  }

  override changeAliased(verb: 'update' | 'delete', table: Sql, alias: Sql): [Sql, Sql] {
    return verb === 'delete'
      ? [sql`delete ${alias} from ${table} as ${alias}`, EMPTY]
      : super.changeAliased(verb, table, alias);
  }
}
