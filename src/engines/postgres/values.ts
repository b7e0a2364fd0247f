import { type Column, computedColumn } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { parseJson } from '../../schema/json.js';
import { isPastReal } from '../../schema/numbers.js';
import type { StoredType } from '../../schema/types.js';
import { bind, EMPTY, type Sql, sql, type SqlText, text } from '../../sql/fragment.js';
import type { Neighbour } from '../limits.js';
import { EQUALS, Values } from '../values.js';
import { arrayOf, isLabel, listOf, literal, toParameter, withZone } from './parameters.js';
import { NUL } from './types.js';

/** The types that drivers parse and write in their own ways, or as the application has told them to. */
const SENT_AS_TEXT = new Set<StoredType>(['timestamp', 'date', 'time', 'json', 'decimal', 'float']);
/** Drivers differ over these too. The cast takes the padding off a CHAR, which the other engines do not return. */
const ALWAYS_TEXT = new Set(['bpchar', 'point', 'circle', 'interval', 'oid', 'money', 'timetz', 'bit', 'varbit']);
/** These have no order, and no equality or one of areas. */
const COMPARED_AS_TEXT = /^(point|line|lseg|box|path|polygon|circle|xml|jsonpath)(\[\])?$/;
const WITHOUT_MINIMUM = new Set<StoredType>(['boolean', 'uuid', 'binary']);

const OPERATORS = ['<', '<=', '=', '>=', '>'];
/** Text that postgres.js would rewrite if it met a timestamp or bytes. */
const MAY_BE_REWRITTEN = /^(\d{4,}-\d\d-\d\d|-?infinity$|\\x)/;

/** What is compared in the place of a column or a value for it, where its own type cannot be. */
function comparedAs(expression: Sql, { storedType, baseType, cast, storage }: Column): Sql | undefined {
  // A domain over an enum has none of the enum's operators. A CASE gives the enum without naming it, and keeps the index.
  if (baseType === 'enum') return storage.isDomain ? sql`(case when true then ${expression} end)` : undefined;
  // Its operators are in a schema that the role may not use.
  if (baseType === 'citext' && !cast) return sql`lower(${expression}::text)`;
  if (baseType === 'json' || baseType === 'json[]')
    return sql`${expression}::${text(baseType.replace('json', 'jsonb'))}`;
  return storedType === 'other' && COMPARED_AS_TEXT.test(baseType) ? sql`${expression}::text` : undefined;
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
  /** Whether the driver changes text to suit the type of its parameter, as postgres.js does. */
  rewritesText = false;

  #printedAsUsual(value: Sql): Sql {
    return this.outputSettings ? sql`case when ${this.outputSettings} is not null then ${value} end` : value;
  }

  override asText(expression: Sql): Sql {
    return this.#printedAsUsual(super.asText(expression));
  }

  override read(expression: Sql, column: Column): Sql {
    const { baseType, wide, storedType } = column;
    if (storedType === 'binary') return this.#printedAsUsual(expression);
    // A prepared statement that gave an enum would fail in a tenant's schema, which has an enum of its own.
    const isText = ALWAYS_TEXT.has(baseType) || baseType === 'enum' || baseType.endsWith('[]');
    return isText || (!this.exactDriver && (wide || SENT_AS_TEXT.has(storedType)))
      ? this.asText(expression)
      : expression;
  }

  override sortValue(expression: Sql, column: Column): Sql | undefined {
    return comparedAs(expression, column);
  }

  override operator(operator: SqlText, column: Column | undefined): SqlText {
    const own = column?.storage.operators;
    if (!own) return operator;
    return text(operator === '<>' ? own[2].replace(/=(?=\)?$)/, '<>') : own[OPERATORS.indexOf(operator)]);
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
    if (isLabel(given, column)) return literal(given);
    if (isBare || (storedType === 'string' && !cast) || column.storage.typedSelect) return bind(given);
    const value = withZone(given, column);
    if (!cast) return this.#untyped(value);
    // Cast from text, a value is worked out again for each row, and is not sent on to a foreign server.
    const viaText = !this.exactDriver && typeof value === 'string' && storedType !== 'string';
    return sql`${bind(value)}${text(viaText ? '::text::' : '::')}${text(cast)}`;
  }

  /**
   * A value for an expression whose type is not known, and so cannot be named in a cast. It is bound, unless it is the
   * text of a boolean, a timestamp or JSON, and the driver would spoil it.
   */
  #untyped(value: Stored): Sql {
    if (this.exactDriver || typeof value !== 'string' || NUL.test(value)) return bind(value);
    const isAtRisk = this.rewritesText && (MAY_BE_REWRITTEN.test(value) || parseJson(value) !== value);
    return isAtRisk || /^(t|f|true|false)$/.test(value) ? literal(value) : bind(value);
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
    const subject = comparedAs(expression, column);
    if (!subject) return super.compareHeld(expression, operator, value, column);
    const bound = this.bind(value, column);
    return sql`${subject} ${operator} ${column.baseType === 'enum' ? bound : comparedAs(bound, column)!}`;
  }

  /** A label that the enum lacks cannot be cast to it. It may have been added since, so its text is compared. */
  #isKnown(value: Stored, { labels }: Column): boolean {
    return !labels || labels.includes(value as string);
  }

  protected override isListable(value: Stored, column: Column): boolean {
    if (column.storedType === 'float') return !isPastReal(value);
    if (column.storedType === 'other' || column.baseType === 'citext') return !comparedAs(EMPTY, column);
    return this.#isKnown(value, column) && super.isListable(value, column);
  }

  override inList(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
    if (column?.baseType.endsWith('[]')) return super.inList(expression, values, column);
    const subject = column?.labels ? this.sortValue(expression, column) : undefined;
    return sql`${subject ?? expression} ${this.operator(EQUALS, column)} any(${listOf(values, column)})`;
  }

  /** `= any` would walk the array for each row, where this hashes it. */
  override inListUnindexed(expression: Sql, values: readonly Stored[], column: Column): Sql {
    const subject = (column.labels && comparedAs(expression, column)) ?? expression;
    return sql`${subject} ${this.operator(EQUALS, column)} any(select unnest(${arrayOf(values, column)}))`;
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
    // Off the search path, the LIKE of citext is not found, and that of text heeds case.
    return sql`${subject} ${text(ignoresCase || column?.baseType === 'citext' ? 'ilike' : 'like')} ${bound}`;
  }

  override extreme(expression: Sql, column: Column | undefined, greatest: boolean): Sql {
    if (!column || (column.item && !column.cast)) return super.extreme(expression, column, greatest);
    if (!this.isSortable(column))
      return column.cast ? sql`min(${expression}::text)::${text(column.cast)}` : sql`(array_agg(${expression}))[1]`;
    const lacksMinimum = WITHOUT_MINIMUM.has(column.storedType) || column.baseType === 'citext';
    if (!lacksMinimum) return super.extreme(expression, column, greatest);
    return sql`(array_agg(${expression} order by ${expression}${text(greatest ? ' desc' : '')} nulls last))[1]`;
  }

  protected override extremeValue(expression: Sql, column: Column, greatest: boolean): { sql: Sql; column: Column } {
    return super.extremeValue((column.labels && comparedAs(expression, column)) ?? expression, column, greatest);
  }
}
