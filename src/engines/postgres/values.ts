import { type Column, computedColumn } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { isPastReal } from '../../schema/numbers.js';
import type { StoredType } from '../../schema/types.js';
import { bind, type Sql, sql, type SqlText, text } from '../../sql/fragment.js';
import type { Neighbour } from '../limits.js';
import { Values } from '../values.js';
import { arrayOf, literal, toParameter, withZone } from './parameters.js';
import { NUL } from './types.js';

/** The types that drivers parse and write in their own ways, or as the application has told them to. */
const SENT_AS_TEXT = new Set<StoredType>(['timestamp', 'date', 'time', 'json', 'decimal', 'float']);
/** Drivers differ over these too. The cast takes the padding off a CHAR, which the other engines do not return. */
const ALWAYS_TEXT = new Set(['bpchar', 'point', 'circle', 'interval', 'oid', 'money', 'timetz', 'bit', 'varbit']);
/** These have no order, and no equality or one of areas. */
const COMPARED_AS_TEXT = /^(point|line|lseg|box|path|polygon|circle|xml|jsonpath)(\[\])?$/;
const WITHOUT_MINIMUM = new Set<StoredType>(['boolean', 'uuid', 'binary']);

/** The type that a column must be cast to before it can be compared. */
function comparedAs({ storedType, baseType, nativeType, cast }: Column): SqlText | undefined {
  // A domain over an enum has none of the enum's operators.
  if (baseType === 'enum') return nativeType === cast ? undefined : text(cast!);
  if (baseType === 'json' || baseType === 'json[]') return text(baseType.replace('json', 'jsonb'));
  return storedType === 'other' && COMPARED_AS_TEXT.test(baseType) ? text('text') : undefined;
}

/** Decoding is more lenient than PostgreSQL. */
function isComparable(value: Stored, { storedType }: Column): boolean {
  if (storedType === 'boolean') return typeof value === 'boolean' || /^(t|f|true|false)$/.test(String(value));
  if (storedType === 'timestamp') return typeof value === 'string';
  // postgres.js sends a bigint as an int8.
  return typeof value !== 'bigint' || storedType !== 'string';
}

const COMPUTED_TEXT: Column = { ...computedColumn('', 'string'), storage: { lacks: NUL } };

export class PostgresValues extends Values {
  /** Where a user's sessions print values in another way, a subquery that sets that right for the transaction. */
  outputSettings: Sql | undefined;

  #printedAsUsual(value: Sql): Sql {
    return this.outputSettings ? sql`case when ${this.outputSettings} is not null then ${value} end` : value;
  }

  override asText(expression: Sql): Sql {
    return this.#printedAsUsual(super.asText(expression));
  }

  override read(expression: Sql, column: Column): Sql {
    const { baseType, wide, storedType } = column;
    if (storedType === 'binary') return this.#printedAsUsual(expression);
    const isText = ALWAYS_TEXT.has(baseType) || baseType.endsWith('[]');
    return isText || (!this.exactDriver && (wide || SENT_AS_TEXT.has(storedType)))
      ? this.asText(expression)
      : expression;
  }

  override sortValue(expression: Sql, column: Column): Sql | undefined {
    const type = comparedAs(column);
    return type && sql`${expression}::${type}`;
  }

  override readPosition(expression: Sql, column: Column | undefined): Sql {
    return column && column.storedType !== 'other' ? this.read(expression, column) : this.asText(expression);
  }

  override canHold(value: Stored, column: Column | undefined): boolean {
    if (typeof value === 'string' && value.includes('\0')) return false;
    return (value === null || !column || isComparable(value, column)) && super.canHold(value, column);
  }

  override mustGroup(column: Column): boolean {
    // The rest have no equality, and PostgreSQL sees for itself that a primary key determines them.
    return this.isSortable(column);
  }

  /** A parameter says its type, so that a prepared statement cannot keep one that the column no longer has. */
  override bind(given: Stored, column: Column | undefined): Sql {
    if (!column) return this.#untyped(given);
    const { storedType, cast } = column;
    // In the column's own type a value that is too large for it would be an error.
    if (storedType === 'integer') return sql`${bind(given)}::int8`;
    const isBare =
      column.baseType === 'text' ||
      column.baseType === 'varchar' ||
      storedType === 'boolean' ||
      storedType === 'binary';
    if (isBare || (storedType === 'string' && !cast)) return bind(given);
    const value = withZone(given, column);
    if (!cast) return this.#untyped(value);
    // Cast from text, a value is worked out again for each row, and is not sent on to a foreign server.
    const viaText = !this.exactDriver && typeof value === 'string' && storedType !== 'string';
    return sql`${bind(value)}${text(viaText ? '::text::' : '::')}${text(cast)}`;
  }

  /** postgres.js would rewrite a parameter to suit its type, and no cast can name a type that is not known. */
  #untyped(value: Stored): Sql {
    const isAtRisk = !this.exactDriver && typeof value === 'string' && !NUL.test(value);
    return isAtRisk ? literal(value) : bind(value);
  }

  protected addParameter(value: Stored, parameters: unknown[]): string {
    return `$${parameters.push(toParameter(value))}`;
  }

  override compare(expression: Sql, operator: SqlText, value: Stored, column: Column | undefined): Sql {
    if (column || typeof value !== 'string' || !value.includes('\0'))
      return super.compare(expression, operator, value, column);
    return super.compare(expression, operator, value, COMPUTED_TEXT);
  }

  protected override neighbourOf(value: Stored, column: Column, operator: SqlText): Neighbour | undefined {
    // No JSON that has this escape can be compared.
    const isRefused =
      column.storedType === 'json' && /\\u(0000|d[89a-f])/.test((value as string).replaceAll('\\\\', ''));
    return isRefused ? ['null', 'above'] : super.neighbourOf(value, column, operator);
  }

  protected override compareHeld(expression: Sql, operator: SqlText, value: Stored, column: Column | undefined): Sql {
    if (!column) {
      // Left to itself a fraction would take the type of a computed integer.
      const isFraction = typeof value === 'number' && !Number.isInteger(value);
      return sql`${expression} ${operator} ${isFraction ? sql`${bind(value)}::numeric` : this.#untyped(value)}`;
    }
    if (!this.#isKnown(value, column)) return sql`${expression}::text ${operator} ${bind(value)}`;
    if (column.storedType === 'float' && isPastReal(value))
      return sql`${expression} ${operator} ${bind(value)}::float8`;
    const type = comparedAs(column);
    if (!type) return super.compareHeld(expression, operator, value, column);
    return sql`${expression}::${type} ${operator} ${this.bind(value, column)}::${type}`;
  }

  /** A label that the enum lacks cannot be cast to it. It may have been added since, so its text is compared. */
  #isKnown(value: Stored, { labels }: Column): boolean {
    return !labels || labels.includes(value as string);
  }

  protected override isListable(value: Stored, column: Column): boolean {
    if (column.storedType === 'float') return !isPastReal(value);
    if (column.storedType === 'other') return !comparedAs(column);
    return this.#isKnown(value, column) && super.isListable(value, column);
  }

  override inList(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
    if (column?.baseType.endsWith('[]')) return super.inList(expression, values, column);
    const subject = column?.labels ? this.sortValue(expression, column) : undefined;
    return sql`${subject ?? expression} = any(${arrayOf(values, column)})`;
  }

  /** `= any` would walk the array for each row, where this hashes it. */
  override inListUnindexed(expression: Sql, values: readonly Stored[], column: Column): Sql {
    return sql`${expression} in (select unnest(${arrayOf(values, column)}))`;
  }

  protected override truthOf(expression: Sql): Sql {
    return sql`(${expression} <> 0)::int4`;
  }

  protected override printed(expression: Sql, column: Column): Sql {
    return column.labels ? this.asText(expression) : super.printed(expression, column);
  }

  protected override lacks(pattern: string): boolean {
    return pattern.includes('\0');
  }

  protected override matches(subject: Sql, pattern: string, column: Column | undefined, ignoresCase: boolean): Sql {
    // As a name it would have a collation of its own, which can clash with the column's.
    const bound = column?.baseType === 'name' ? sql`${bind(pattern)}::text` : bind(pattern);
    return sql`${subject} ${text(ignoresCase ? 'ilike' : 'like')} ${bound}`;
  }

  override extreme(expression: Sql, column: Column | undefined, greatest: boolean): Sql {
    if (column && !this.isSortable(column)) return sql`min(${expression}::text)::${text(column.cast!)}`;
    if (!column || !WITHOUT_MINIMUM.has(column.storedType)) return super.extreme(expression, column, greatest);
    return sql`(array_agg(${expression} order by ${expression}${text(greatest ? ' desc' : '')} nulls last))[1]`;
  }

  protected override extremeValue(expression: Sql, column: Column, greatest: boolean): { sql: Sql; column: Column } {
    return super.extremeValue(this.sortValue(expression, column) ?? expression, column, greatest);
  }
}
