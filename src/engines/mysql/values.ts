import type { Column } from '../../schema/column.js';
import { type Stored, toInteger } from '../../schema/decode.js';
import { isStray } from '../../schema/encode.js';
import type { StoredType } from '../../schema/types.js';
import { bind, join, or, type Sql, sql, type SqlText, text } from '../../sql/fragment.js';
import { groupBy } from '../../sql/object.js';
import { EQUALS, isEquality, negatedFor, Values } from '../values.js';
import { needsBytes, toParameter } from './compiler.js';

/** The types that mysql2 parses lossily unless it is set up not to. */
const READ_AS_TEXT = new Set<StoredType>(['timestamp', 'date', 'decimal']);

/** To MariaDB a character differs from its escape, so these are the ways in which Python and PHP write a document too. */
function spellingsOf(json: string): string[] {
  const ascii = json.replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return [...new Set([json, ascii, ascii.replaceAll('/', '\\/')])];
}

/** A date as the number that MySQL takes for it, such as 20250110. */
function digitsOfDate(date: string, { storedType }: Column): Sql {
  const [whole, fraction = '0'] = date.replace(/[- :]/g, '').split('.');
  const digits = storedType === 'date' ? whole.slice(0, 8) : `${whole.padEnd(14, '0')}.${fraction}`;
  return sql`cast(${bind(digits)} as decimal(20, 6))`;
}

/** How a number or a JSON boolean is printed, in a syntax that both JavaScript and the server read. */
const NUMERAL = /^ *([-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]{1,3})?|true|false)\s*$/i;

/**
 * MySQL compares text with a number by its leading digits, so that 'abc' equals 0. A computed field may be of either
 * type, and so is to match numbers only where it reads as one, and other text only where it does not.
 */
function whereAlike(expression: Sql, condition: Sql, value: Stored): Sql {
  if (typeof value === 'object') return condition;
  const test = text(isNumeral(value) ? 'regexp' : 'not regexp');
  return sql`(${condition} and convert(${expression} using utf8mb4) ${test} ${bind(NUMERAL.source)})`;
}

const isNumeral = (value: Stored): boolean => typeof value !== 'string' || NUMERAL.test(value);

export class MysqlValues extends Values {
  override read(expression: Sql, column: Column): Sql {
    if (column.baseType === 'bit') return this.read(sql`(${expression} + 0)`, { ...column, baseType: 'bigint' });
    // In the binary character set, an enum's label would come as bytes. MySQL reports no collation for it.
    if (/^(enum|set)$/.test(column.baseType) && (column.cast ?? 'binary') === 'binary')
      return sql`convert(${expression} using utf8mb4)`;
    // mysql2 would drop a geometry's reference system.
    if (column.storage.codec) return sql`unhex(hex(${expression}))`;
    // A FLOAT is printed with too few digits to find again.
    if (column.baseType === 'float') return this.asDouble(expression);
    if (column.storedType === 'json' && (!this.exactDriver || !this.version.isMaria)) return this.asText(expression);
    if (this.exactDriver || !(column.wide || READ_AS_TEXT.has(column.storedType))) return expression;
    if (column.baseType !== 'timestamp') return this.asText(expression);
    // A zero date is in no zone.
    return sql`coalesce(${this.asText(sql`convert_tz(${expression}, @@session.time_zone, '+00:00')`)}, ${this.asText(expression)})`;
  }

  override sortValue(expression: Sql, { baseType, cast, length, storage }: Column): Sql | undefined {
    if (storage.codec) return sql`hex(${expression})`;
    // MySQL has no order for lists and objects. MariaDB's JSON is text already.
    if (baseType === 'json') return sql`hex(${this.asText(expression)})`;
    // It sorts with its padding but compares without, which differ where a tab follows.
    if (baseType === 'char' && cast?.includes('nopad')) return sql`rpad(${expression}, ${text(length!)}, ' ')`;
    // These sort by position but compare by text.
    return baseType === 'enum' || baseType === 'set' ? sql`(${expression} + 0)` : undefined;
  }

  override readPosition(expression: Sql, column: Column | undefined): Sql {
    if (column) return this.read(expression, column);
    // A computed value may be a FLOAT too. That alone differs from its text, and is printed otherwise after a sum.
    const printed = this.asText(expression);
    // The spaces make room for all its digits. A cast would too, but has a collation that can clash with a text's.
    const widened = sql`rtrim(concat(${expression} + 0, space(40)))`;
    return sql`case when ${expression} <> ${printed} and ${widened} <> ${printed} then ${widened} else ${printed} end`;
  }

  override comparePosition(expression: Sql, column: Column | undefined, operator: '<' | '=' | '>', position: Sql): Sql {
    if (column || this.version.isMaria) return super.comparePosition(expression, column, operator, position);
    // MySQL sorts a computed number as it prints it, but compares it with hidden digits, and with text as a double.
    const isSame = sql`${this.readPosition(expression, column)} = ${position}`;
    const rest = sql`${expression} - cast(${position} as decimal(65, 30))`;
    const sign = sql`case when ${isSame} then 0 when ${expression} > ${position} then 1 when ${expression} < ${position} then -1 else ${rest} end`;
    return sql`${sign} ${text(operator)} 0`;
  }

  override comparable(expression: Sql, column: Column | undefined): Sql {
    const isLong = (column?.length ?? Infinity) > 250;
    // A window compares only the first max_sort_length bytes.
    if (isLong && column?.storedType === 'string') return sql`sha2(weight_string(rtrim(${expression})), 256)`;
    const isHashed = isLong && (column?.storedType === 'binary' || column?.storedType === 'json');
    return isHashed ? sql`sha2(${expression}, 256)` : super.comparable(expression, column);
  }

  override bind(value: Stored, column: Column | undefined): Sql {
    // As a parameter a number is a double, against which a BIT is read as signed.
    if (column?.baseType === 'bit' && typeof value === 'number') return bind(BigInt(value));
    if (column?.baseType === 'float' && typeof value === 'number')
      return bind(Math.abs(value) <= 3.4028235e38 ? Math.fround(value) || value : value);
    if (typeof value !== 'string' || !column) return bind(value);
    // A numeral in quotes would be compared as a double.
    if (column.storedType === 'integer') return bind(toInteger(value));
    if (column.storedType === 'decimal') {
      const scale = Math.min(value.split('.')[1]?.length ?? 0, 30);
      return sql`cast(${bind(value)} as decimal(65, ${text(scale)}))`;
    }
    if (this.#isZeroDate(value, column) && !/[1-9]/.test(value)) return digitsOfDate(value, column);
    const isShifted = !this.exactDriver && column.baseType === 'timestamp' && !isStray(value, column);
    return isShifted ? sql`convert_tz(${bind(value)}, '+00:00', @@session.time_zone)` : bind(value);
  }

  protected addParameter(value: Stored, parameters: unknown[]): string {
    const isBytes = needsBytes(value);
    parameters.push(isBytes ? Buffer.from(value) : toParameter(value));
    return isBytes ? '_utf8mb4 ?' : '?';
  }

  override compare(expression: Sql, operator: SqlText, value: Stored, column: Column | undefined): Sql {
    if (column || (typeof value === 'string' && !isEquality(operator)))
      return super.compare(expression, operator, value, column);
    if (operator === '<>') return negatedFor(operator, this.compare(expression, EQUALS, value, column));
    return whereAlike(expression, super.compare(expression, operator, value, column), value);
  }

  override isOneOf(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
    if (column) return super.isOneOf(expression, values, column);
    const lists = groupBy(values, (value) => (typeof value === 'object' ? 'bytes or date' : isNumeral(value)));
    return or(lists.map((list) => whereAlike(expression, this.inList(expression, list, column), list[0])));
  }

  protected override compareHeld(expression: Sql, operator: SqlText, value: Stored, column: Column | undefined): Sql {
    if (column?.storage.codec) return super.compareHeld(this.read(expression, column), operator, value, column);
    if (column?.storedType === 'json' && isEquality(operator)) {
      if (!this.version.isMaria) return sql`${expression} ${operator} cast(${bind(value)} as json)`;
      const isSame = (json: string): Sql => sql`json_equals(${expression}, ${bind(json)})`;
      // For a NULL, json_equals() repeats what it last said.
      const test = sql`if(${expression} is null, null, ${or(spellingsOf(value as string).map(isSame))})`;
      if (this.version.isAtLeast('10.7')) return negatedFor(operator, test);
    }
    if (!column || !this.#isZeroDate(value, column)) return super.compareHeld(expression, operator, value, column);
    return sql`${expression} + 0 ${operator} ${digitsOfDate(value as string, column)}`;
  }

  /** In its default mode MySQL refuses to compare with the text of one. MariaDB does not. */
  #isZeroDate(value: Stored, column: Column): boolean {
    return isStray(value, column) && !this.version.isMaria;
  }

  protected override isListable(value: Stored, column: Column): boolean {
    return !column.storage.codec && !isStray(value, column) && super.isListable(value, column);
  }

  protected override asDouble(expression: Sql): Sql {
    return sql`(${expression} + 0e0)`;
  }

  /** Where doubles add up exactly, or are what it holds, the expression need not be worked out twice. */
  protected override average(expression: Sql, column: Column): Sql {
    const isSame = column.storedType !== 'decimal' && !column.wide;
    return isSame ? sql`avg(${this.asDouble(expression)})` : super.average(expression, column);
  }

  /** Its own MIN takes an enum by its text and not by its place, and a UUID by its parts in another order. */
  protected override extremeValue(expression: Sql, column: Column, greatest: boolean): { sql: Sql; column: Column } {
    const { labels, baseType } = column;
    const extreme = (subject: Sql): Sql => this.extreme(subject, column, greatest);
    if (labels) {
      const label = sql`elt(${extreme(sql`${expression} + 0`)}, ${join(labels.map(bind))})`;
      return { sql: label, column: { ...column, baseType: 'varchar' } };
    }
    if (baseType === 'bit') return { sql: extreme(sql`${expression} + 0`), column };
    return super.extremeValue(baseType === 'uuid' ? this.asText(expression) : expression, column, greatest);
  }

  override asText(expression: Sql): Sql {
    return sql`concat(${expression}, '')`;
  }
}
