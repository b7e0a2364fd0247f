import type { RawNode, ValueNode } from 'kysely';
import type { Column } from '../schema/column.js';
import { decode, type Stored } from '../schema/decode.js';
import { tryEncode } from '../schema/encode.js';
import { END_IN_SECONDS } from '../schema/instants.js';
import { baseOf } from '../schema/own-type.js';
import { TYPES } from '../schema/types.js';
import { bind, join, or, type Sql, sql, type SqlText, text } from '../sql/fragment.js';
import { aggregateColumn, type AggregateName } from './aggregates.js';
import { type Neighbour, neighbourOf } from './limits.js';
import type { Version } from './version.js';

export const EQUALS = text('=');
export const isEquality = (operator: SqlText): boolean => operator === '=' || operator === '<>';

/** `condition` for `=`, and its opposite for `<>`. */
export function negatedFor(operator: SqlText, condition: Sql): Sql {
  return operator === '=' ? sql`(${condition})` : sql`not (${condition})`;
}

/** A character of a LIKE pattern. A backslash makes the next stand for itself, or at the very end stands for itself. */
export const PATTERN_PART = /\\?[^]/gu;

/** How values are bound, compared and read, so that they mean the same on every engine. */
export abstract class Values {
  /** @param exactDriver Whether the driver passes values whole. Any other may round or shift them, so they go as text. */
  constructor(
    protected readonly version: Version,
    readonly exactDriver: boolean,
  ) {}

  /** Whether a column holds only values of its type. */
  readonly enforcesTypes: boolean = true;
  /** What in a LIKE pattern calls for an ESCAPE clause. */
  protected readonly needsEscape: RegExp = /\\/;
  /** What a cast to a double calls it. */
  protected readonly double: SqlText = text('double precision');

  /** An expression as the select list must have it for its value to arrive whole. */
  read(expression: Sql, _column: Column): Sql {
    return expression;
  }

  /** For a column that sorts in one way and compares in another: something that does both as it sorts. */
  sortValue(_expression: Sql, _column: Column): Sql | undefined {
    return undefined;
  }

  /** One of `=`, `<>`, `<`, `<=`, `>` and `>=` as a column's type spells it, so that it compares as it sorts. */
  operator(operator: SqlText, _column: Column | undefined): SqlText {
    return operator;
  }

  /** Reads a sort value so that, bound again, it equals itself. */
  readPosition(expression: Sql, column: Column | undefined): Sql {
    return column ? this.read(expression, column) : expression;
  }

  /** Compares a sort value with one that `readPosition` gave, as ORDER BY would. */
  comparePosition(expression: Sql, column: Column | undefined, operator: '<' | '=' | '>', position: Sql): Sql {
    return sql`${expression} ${this.operator(text(operator), column)} ${position}`;
  }

  /** Whether a column could have given this stored value, which may be anyone's, as from a cursor. */
  canHold(value: Stored, column: Column | undefined): boolean {
    if (value === null) return true;
    if (!this.enforcesTypes) return typeof value !== 'bigint' || BigInt.asIntN(64, value) === value;
    if (typeof value === 'string' && column?.storage.lacks?.test(value) && column.storedType !== 'json') return false;
    if (typeof value === 'number' && !Number.isFinite(value) && column?.storedType !== 'float') return false;
    if (!column) return true;
    const own = column.type === column.storedType ? baseOf(column) : { ...baseOf(column), type: column.storedType };
    const stored = tryEncode(decode(value, own), own);
    return stored !== undefined && !neighbourOf(stored, own);
  }

  isSortable(column: Column): boolean {
    return column.storedType !== 'json' && column.storedType !== 'other';
  }

  /** What `distinct()` compares in the place of a value. */
  comparable(expression: Sql, column: Column | undefined): Sql {
    return column && !this.isSortable(column) ? this.asText(expression) : expression;
  }

  /** Whether a column that the grouped key determines must be in GROUP BY all the same. */
  mustGroup(_column: Column): boolean {
    return true;
  }

  asText(expression: Sql): Sql {
    return sql`cast(${expression} as text)`;
  }

  bind(value: Stored, _column: Column | undefined): Sql {
    return bind(value);
  }

  /** Adds a value to a statement's parameters as the engine's compiler would, and gives its placeholder. */
  protected abstract addParameter(value: Stored, parameters: unknown[]): string;

  /** `bind` for statements of many rows, which are put together as text. */
  writer(column: Column): (value: Stored, parameters: unknown[]) => string {
    return (value, parameters) => this.write(this.bind(value, column), parameters);
  }

  /** A fragment as text, with its values added to `parameters`. */
  write(part: Sql, parameters: unknown[]): string {
    if (typeof part === 'string') return part;
    if (part.kind === 'ValueNode') return this.addParameter((part as ValueNode).value, parameters);
    const { sqlFragments, parameters: parts } = part as RawNode;
    let written = sqlFragments[0];
    for (let i = 0; i < parts.length; i++) written += this.write(parts[i], parameters) + sqlFragments[i + 1];
    return written;
  }

  /** A user's comparison. `operator` comes from a closed list. */
  compare(expression: Sql, operator: SqlText, given: Stored, column: Column | undefined): Sql {
    if (!column) return this.compareHeld(expression, operator, given, column);
    const isSeconds = column.declaredType === 'integer' && column.storage.unit === 'seconds';
    // A column of whole seconds finds the time that was saved in it.
    const value = isSeconds && isEquality(operator) && typeof given === 'number' ? Math.floor(given) : given;
    const neighbour = this.neighbourOf(value, column, operator);
    const condition = neighbour
      ? this.#compareBeside(expression, operator, neighbour, column)
      : this.compareHeld(expression, operator, value, column);
    // Milliseconds in a column that is taken for seconds are no timestamps, and so are not later than any.
    const mayBeLarge = isSeconds && column.wide && this.enforcesTypes && operator[0] === '>';
    return mayBeLarge ? sql`(${condition} and ${expression} < ${text(END_IN_SECONDS)})` : condition;
  }

  protected neighbourOf(value: Stored, column: Column, _operator: SqlText): Neighbour | undefined {
    return neighbourOf(value, column);
  }

  #compareBeside(expression: Sql, operator: SqlText, [value, side]: Neighbour, column: Column): Sql {
    const [less, greater] = (side === 'above' ? ['<=', '>'] : ['<', '>=']).map((sign) =>
      this.compareHeld(expression, text(sign), value, column),
    );
    // Unlike a constant, this is unknown for NULL, as any comparison is.
    if (isEquality(operator)) return negatedFor(operator, sql`${less} and ${greater}`);
    return operator[0] === '<' ? less : greater;
  }

  /** `compare`, for a value that the column could hold. */
  protected compareHeld(expression: Sql, operator: SqlText, value: Stored, column: Column | undefined): Sql {
    const subject = column?.storage.flags === 'any' ? this.truthOf(expression) : expression;
    return sql`${subject} ${this.operator(operator, column)} ${this.bind(value, column)}`;
  }

  /** 1 or 0 for a boolean that is kept as any number. */
  protected truthOf(expression: Sql): Sql {
    return sql`abs(sign(${expression}))`;
  }

  /** A user's IN, of at least one value. */
  isOneOf(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
    if (!column) return this.inList(expression, values, column);
    const isPlain = (value: Stored): boolean =>
      this.isListable(value, column) && !this.neighbourOf(value, column, EQUALS);
    if (values.every(isPlain)) return this.isOneOfHeld(expression, values, column);
    const plain = values.filter(isPlain);
    const rest = [...new Set(values)].filter((value) => !this.isListable(value, column));
    if (plain.length + rest.length === 0) rest.push(values[0]);
    const conditions = rest.map((value) => this.compare(expression, EQUALS, value, column));
    return or(plain.length > 0 ? [this.isOneOfHeld(expression, plain, column), ...conditions] : conditions);
  }

  /** False for a value that needs a comparison of its own. */
  protected isListable(value: Stored, column: Column): boolean {
    const { type, storedType, storage } = column;
    if (TYPES[type].storedAs === 'timestamp' && storedType === 'integer') return Number.isInteger(value);
    return storedType !== 'json' && storage.flags !== 'any';
  }

  protected isOneOfHeld(expression: Sql, values: readonly Stored[], column: Column): Sql {
    return this.inList(expression, values, column);
  }

  /** Whether a column has one of these stored values, as keys are compared. */
  inList(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
    return sql`${expression} in (${join(values.map((value) => this.bind(value, column)))})`;
  }

  /** `inList` for a column with no index, where every row of the table is tested. */
  inListUnindexed(expression: Sql, values: readonly Stored[], column: Column): Sql {
    return this.inList(expression, values, column);
  }

  /** A user's LIKE or ILIKE, in which a backslash escapes, whatever the engine and its SQL mode. */
  like(expression: Sql, pattern: string, column: Column | undefined, ignoresCase = false): Sql {
    const subject = column ? this.printed(expression, column) : expression;
    if (this.lacks(pattern, column)) return sql`${subject} <> ${subject}`;
    if (!this.needsEscape.test(pattern)) return this.matches(subject, pattern, column, ignoresCase);
    const escaped = pattern.replace(PATTERN_PART, (part) => {
      const character = part.length > 1 && part[0] === '\\' ? part.slice(1) : part;
      return character === '!' || character === '[' || part === '\\%' || part === '\\_' ? `!${character}` : character;
    });
    return sql`${this.matches(subject, escaped, column, ignoresCase)} escape '!'`;
  }

  /** The text that LIKE looks at. */
  protected printed(expression: Sql, column: Column): Sql {
    return column.storedType === 'string' ? expression : this.asText(expression);
  }

  /** Whether a pattern has a character that the column's text cannot. */
  protected lacks(pattern: string, column: Column | undefined): boolean {
    return column?.storedType === 'string' && (column.storage.lacks?.test(pattern) ?? false);
  }

  protected matches(subject: Sql, pattern: string, column: Column | undefined, ignoresCase: boolean): Sql {
    const bound = this.bind(pattern, column?.storedType === 'string' ? column : undefined);
    return ignoresCase ? sql`lower(${subject}) like lower(${bound})` : sql`${subject} like ${bound}`;
  }

  /** The least or greatest value in a group. */
  extreme(expression: Sql, _column: Column | undefined, greatest: boolean): Sql {
    return greatest ? sql`max(${expression})` : sql`min(${expression})`;
  }

  /** An aggregate with one value on every engine, and the column by which it is read. No expression counts rows. */
  aggregate(
    name: AggregateName,
    expression: Sql | undefined,
    column: Column | undefined,
    path: string,
  ): { sql: Sql; column: Column } {
    const result = aggregateColumn(name, column, path);
    if (name === 'count') return { sql: this.count(expression ?? text('*')), column: result };
    if (name === 'min' || name === 'max') return this.extremeValue(expression!, result, name === 'max');
    return {
      sql: name === 'sum' ? this.sum(expression!, column!) : this.average(expression!, column!),
      column: result,
    };
  }

  /** An engine's own AVG cuts the fraction of integers, or rounds it to a few places. */
  protected average(expression: Sql, column: Column): Sql {
    return sql`(${this.asDouble(this.sum(expression, column))} / ${this.count(expression)})`;
  }

  protected count(expression: Sql): Sql {
    return sql`count(${expression})`;
  }

  protected sum(expression: Sql, column: Column): Sql {
    return sql`sum(${column.storedType === 'float' ? this.asDouble(expression) : expression})`;
  }

  protected asDouble(expression: Sql): Sql {
    return sql`cast(${expression} as ${this.double})`;
  }

  /** `extreme`, in the order that users know the values by. */
  protected extremeValue(expression: Sql, column: Column, greatest: boolean): { sql: Sql; column: Column } {
    const subject = column.storage.flags === 'any' ? this.truthOf(expression) : expression;
    return { sql: this.extreme(subject, column, greatest), column };
  }
}
