import type { Column, ColumnType } from '../../schema/column.js';
import { type Stored, toInteger } from '../../schema/decode.js';
import { fitInstant } from '../../schema/instants.js';
import { bind, type Sql, sql, type SqlText, text } from '../../sql/fragment.js';
import type { Neighbour } from '../limits.js';
import { isEquality, Values } from '../values.js';
import { isBabelfish, readComputedPosition, UNSENDABLE } from './babelfish.js';
import { jsonList, nullFor, toKyselyParameter, typed } from './parameters.js';

/** A longer list goes as one JSON parameter, since a statement can have only 2,098. */
const LONGEST_BOUND_LIST = 100;

const READ_AS_TEXT: readonly ColumnType[] = ['decimal', 'timestamp', 'date', 'time'];

export class MssqlValues extends Values {
  /** A bracket would open a class of characters. */
  protected override readonly needsEscape = /[\\[]/;
  protected override readonly double = text('float');

  /** tedious gives decimals as doubles and times as Dates, so those are read as text. */
  override read(expression: Sql, { storedType, baseType }: Column): Sql {
    if (baseType === 'char' || baseType === 'nchar') return sql`rtrim(${expression})`;
    // A sum of bigints is a decimal.
    if (storedType === 'integer' && baseType === '') return sql`cast(${expression} as varchar(50))`;
    if (storedType === 'uuid') return sql`lower(cast(${expression} as varchar(36)))`;
    if (baseType.endsWith('money')) return sql`cast(cast(${expression} as decimal(19, 4)) as varchar(50))`;
    if (baseType.endsWith('datetime')) return sql`cast(cast(${expression} as datetime2(3)) as varchar(50))`;
    return READ_AS_TEXT.includes(storedType) ? sql`cast(${expression} as varchar(50))` : expression;
  }

  /**
   * A computed value's type is not known here, and SQL_VARIANT, which could tell, cannot hold long text. So it is
   * read as text. Where that looks like a float or like money, it is read again in the style that keeps all their
   * digits, which changes nothing for a text or a decimal that only looks so.
   */
  override readPosition(expression: Sql, column: Column | undefined): Sql {
    if (column) return this.read(expression, column);
    if (isBabelfish(this.version)) return readComputedPosition(expression);
    const inStyle = (style: number): Sql => sql`convert(nvarchar(max), ${expression}, ${text(style)})`;
    const isMoney = sql`${inStyle(126)} like '%.[0-9][0-9]' and ${inStyle(126)} not like '%:%'`;
    return sql`case when ${inStyle(126)} like '%e[-+][0-9][0-9][0-9]' then ${inStyle(3)} when ${isMoney} then ${inStyle(2)} else ${inStyle(126)} end`;
  }

  /** Text that is compared with a number is converted to one, and fails there. So a value must come as it is read. */
  override canHold(value: Stored, column: Column | undefined): boolean {
    const isText =
      !column || READ_AS_TEXT.includes(column.storedType) || ['string', 'uuid'].includes(column.storedType);
    if (value === null || column?.storedType === 'other') return true;
    if (isText ? typeof value !== 'string' : (column.storedType === 'binary') !== value instanceof Uint8Array)
      return false;
    return super.canHold(value, column);
  }

  override isSortable(column: Column): boolean {
    return super.isSortable(column) && !['text', 'ntext', 'image'].includes(column.baseType);
  }

  override extreme(expression: Sql, column: Column | undefined, greatest: boolean): Sql {
    return super.extreme(
      column?.baseType === 'bit' ? sql`cast(${expression} as tinyint)` : expression,
      column,
      greatest,
    );
  }

  override bind(value: Stored, column: Column | undefined): Sql {
    if (value === null) return nullFor(column);
    // Kysely's driver would declare it as a varbinary(0), which is no type.
    if (value instanceof Uint8Array && value.length === 0 && !this.exactDriver) return text('0x');
    return typed(bind(column?.storedType === 'integer' ? toInteger(value) : value), [value], column);
  }

  protected addParameter(value: Stored, parameters: unknown[]): string {
    return `@${parameters.push(toKyselyParameter(value))}`;
  }

  protected override neighbourOf(value: Stored, column: Column, operator: SqlText): Neighbour | undefined {
    if (column.storedType === 'string') {
      // What only the column's code page lacks is compared as Unicode.
      const at = this.#unsendableAt(String(value));
      return at < 0 ? undefined : [String(value).slice(0, at), 'above'];
    }
    if (column.baseType !== 'datetime' || typeof value !== 'string') return super.neighbourOf(value, column, operator);
    // A value is cast to DATETIME to be compared with one, which would round the end of a range.
    if (value < '1753') return ['1753-01-01 00:00:00', 'below'];
    const tick = (fitInstant(value, column.storage) ?? '9999-12-31 23:59:59.997') as string;
    const [given, nearest] = [value, tick].map((time) => `${time.slice(0, 19)}${time.slice(20).padEnd(7, '0')}`);
    const isRounded = given !== nearest && (!isEquality(operator) || value > '9999-12-31 23:59:59.998');
    return isRounded ? [tick, given > nearest ? 'above' : 'below'] : undefined;
  }

  protected override lacks(pattern: string, column: Column | undefined): boolean {
    return this.#unsendableAt(pattern) >= 0 || super.lacks(pattern, column);
  }

  #unsendableAt(text: string): number {
    return isBabelfish(this.version) ? text.search(UNSENDABLE) : -1;
  }

  /** A plain cast would keep two of money's four places, and print a DATETIME as `Jan 10 2025`. */
  protected override printed(expression: Sql, column: Column): Sql {
    return column.storedType === 'string' ? expression : this.asText(this.read(expression, column));
  }

  protected override count(expression: Sql): Sql {
    return sql`count_big(${expression})`;
  }

  /** A sum has the type of its integers, and overflows with it. */
  protected override sum(expression: Sql, column: Column): Sql {
    if (column.storedType !== 'integer') return super.sum(expression, column);
    return sql`sum(cast(${expression} as ${text(column.wide ? 'decimal(38, 0)' : 'bigint')}))`;
  }

  /** Its own order of UUIDs starts from their last part. */
  protected override extremeValue(expression: Sql, column: Column, greatest: boolean): { sql: Sql; column: Column } {
    if (column.storedType !== 'uuid') return super.extremeValue(expression, column, greatest);
    const asText: Column = { ...column, storedType: 'string', baseType: 'varchar' };
    return { sql: this.extreme(this.read(expression, column), column, greatest), column: asText };
  }

  override inList(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
    // Babelfish does not read hexadecimal text as bytes.
    const needsBinding = values[0] instanceof Uint8Array && isBabelfish(this.version);
    if (values.length <= LONGEST_BOUND_LIST || needsBinding) return super.inList(expression, values, column);
    return sql`${expression} in (${jsonList(values, column)})`;
  }

  override asText(expression: Sql): Sql {
    return sql`cast(${expression} as nvarchar(max))`;
  }
}
