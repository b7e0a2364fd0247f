import type { Column } from '../../schema/column.js';
import { type Stored, toInteger } from '../../schema/decode.js';
import { readInstant } from '../../schema/instants.js';
import { isNumeric } from '../../schema/numbers.js';
import { isUuid } from '../../schema/types.js';
import { and, bind, or, type Sql, sql, type SqlText, text } from '../../sql/fragment.js';
import { EQUALS, isEquality, negatedFor, Values } from '../values.js';
import { instant, near } from './instants.js';
import { fromJson, isMixed, toJsonList, toParameter } from './parameters.js';
import {
  compareInstant,
  compareRounded,
  compareText,
  endOf,
  isSameJson,
  moment,
  momentOf,
  toGlob,
} from './spellings.js';

/** A longer list of decimals is not spelt out as ranges. */
const MOST_RANGES = 50;

export class SqliteValues extends Values {
  override readonly enforcesTypes = false;
  protected override readonly double = text('real');

  override read(expression: Sql, column: Column): Sql {
    // Prisma keeps text in such a column, and SQLite's own jsonb() a binary form.
    if (column.baseType === 'jsonb' && column.storedType === 'json' && this.version.isAtLeast('3.45'))
      return sql`case when typeof(${expression}) = 'blob' and json_valid(${expression}, 8) then json(${expression}) else ${expression} end`;
    if (this.exactDriver || (column.storedType !== 'integer' && column.storedType !== 'decimal')) return expression;
    const isWide = sql`typeof(${expression}) = 'integer' and ${expression} not between -9007199254740991 and 9007199254740991`;
    return sql`case when ${isWide} then cast(${expression} as text) else ${expression} end`;
  }

  override sortValue(expression: Sql, { storedType, storage }: Column): Sql | undefined {
    if (!storage.isMixed) return undefined;
    if (storedType === 'uuid') return sql`lower(${expression})`;
    // As a real it is exact with any driver.
    return sql`coalesce(${instant(expression, storage)} * 1.0, ${expression})`;
  }

  override isSortable(): boolean {
    return true;
  }

  override mustGroup(): boolean {
    return false;
  }

  /** A join compares by the child column's affinity, and a cast would lose its index. */
  override asText(expression: Sql): Sql {
    return sql`+${expression}`;
  }

  override bind(value: Stored, column: Column | undefined): Sql {
    if (typeof value !== 'string') return bind(value);
    if (column?.storedType === 'integer') return bind(toInteger(value));
    // An aggregate or a subquery's column has no affinity that would turn the numeral into a number.
    return column?.storedType === 'decimal' && isNumeric(value) ? sql`cast(${bind(value)} as numeric)` : bind(value);
  }

  protected addParameter(value: Stored, parameters: unknown[]): string {
    parameters.push(toParameter(value));
    return '?';
  }

  protected override compareHeld(expression: Sql, operator: SqlText, value: Stored, column: Column | undefined): Sql {
    if (column?.storage.strays?.has(value)) return sql`${expression} ${operator} ${bind(value)}`;
    const spelt = column && this.#compareSpellings(expression, operator, value, column);
    // After ANALYZE, each new value for an indexed column has the statement planned anew. A plus hides it from the planner.
    // It would also take the affinity off a decimal's cast.
    const isHidden = column?.storage.picksNoIndex && column.storedType !== 'decimal' && !isEquality(operator);
    return spelt ?? super.compareHeld(expression, isHidden ? text(`${operator} +`) : operator, value, column);
  }

  #compareSpellings(expression: Sql, operator: SqlText, value: Stored, column: Column): Sql | undefined {
    const { storedType, storage, scale } = column;
    const given = value as string;
    switch (storedType) {
      case 'timestamp':
        return compareInstant(expression, operator, value, column);
      case 'date':
        if (storage.unit) return compareInstant(expression, operator, value, column);
        return compareText(expression, operator, given, `${given}~`);
      case 'time': {
        const longest = given.includes('.') ? given : `${given}.`;
        return compareText(expression, operator, given.replace(/:00$/, ''), `${longest.padEnd(20, '0')}~`);
      }
      case 'decimal':
        return scale === null ? undefined : compareRounded(expression, operator, given, column);
      case 'uuid':
        if (isEquality(operator)) return negatedFor(operator, this.isOneOfHeld(expression, [value], column));
        return sql`${expression} collate nocase ${operator} ${bind(value)}`;
      case 'json':
        return isEquality(operator)
          ? negatedFor(operator, isSameJson(this.read(expression, column), bind(value)))
          : undefined;
      default:
        return undefined;
    }
  }

  protected override truthOf(expression: Sql): Sql {
    const word = sql`case when lower(${expression}) in ('1', 't', 'true') then 1 when lower(${expression}) in ('0', 'f', 'false') then 0 end`;
    return sql`case when typeof(${expression}) = 'text' then ${word} else ${expression} <> 0 end`;
  }

  protected override isListable(value: Stored, column: Column): boolean {
    return !column.storage.strays?.has(value) && super.isListable(value, column);
  }

  protected override isOneOfHeld(expression: Sql, values: readonly Stored[], column: Column): Sql {
    const { storedType, storage, scale } = column;
    const among = (subject: Sql, list: readonly Stored[]): Sql => this.inList(subject, list, undefined);
    if (storedType === 'timestamp' || storedType === 'date') {
      const dates = values.map((value) => readInstant(value, storage)!).sort((a, b) => a.getTime() - b.getTime());
      const bounds = near(expression, storage, dates[0].getTime(), endOf(dates.at(-1)!.getTime(), column));
      const moments = dates.map((date) => momentOf(date, column));
      return sql`(${and([...bounds, among(moment(expression, column), moments)])})`;
    }
    if (storedType === 'uuid') {
      if (!storage.isIndexed) return among(sql`${expression} collate nocase`, values);
      const cases = values.flatMap((value) => (isUuid(value) ? [value, value.toLowerCase(), value.toUpperCase()] : []));
      const [lower, upper] = cases.slice(1);
      return new Set(cases).size === 2
        ? sql`${expression} in (${bind(lower)}, ${bind(upper)})`
        : among(expression, cases);
    }
    const isSpan = storedType === 'time' || (storedType === 'decimal' && scale !== null);
    if (!isSpan) return this.inList(expression, values, column);
    if (values.length <= MOST_RANGES)
      return or(values.map((value) => this.compareHeld(expression, EQUALS, value, column)));
    const plain =
      storedType === 'time'
        ? sql`case length(${expression}) when 5 then ${expression} || ':00' when 8 then ${expression} else rtrim(rtrim(${expression}, '0'), '.') end`
        : sql`round(${expression}, ${text(scale!)})`;
    return or([this.inList(expression, values, column), this.inList(plain, values, column)]);
  }

  override inList(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
    if (values.length === 1) return sql`${expression} = ${this.bind(values[0], column)}`;
    if (isMixed(values)) return super.inList(expression, values, column);
    const value = fromJson(text('value'), column, values[0]);
    return sql`${expression} in (select ${value} from json_each(${bind(toJsonList(values))}))`;
  }

  /** Its LIKE ignores the case of ASCII letters only. */
  override like(expression: Sql, pattern: string, column: Column | undefined, ignoresCase = false): Sql {
    if (!ignoresCase || /^\p{ASCII}*$/u.test(pattern) || this.lacks(pattern))
      return super.like(expression, pattern, column);
    return sql`${expression} glob ${bind(toGlob(pattern))}`;
  }

  /** It would take a NUL for the pattern's end. */
  protected override lacks(pattern: string): boolean {
    return pattern.includes('\0');
  }

  /** Doubles would add up their errors, where whole units of the last place do not. */
  protected override sum(expression: Sql, column: Column): Sql {
    if (column.storedType !== 'decimal' || !column.scale) return super.sum(expression, column);
    const units = text(`1e${Math.min(column.scale, 15)}`);
    return sql`(sum(round(${expression} * ${units})) / ${units})`;
  }

  protected override extremeValue(expression: Sql, column: Column, greatest: boolean): { sql: Sql; column: Column } {
    const { storedType, storage } = column;
    if (storedType === 'uuid') return super.extremeValue(sql`lower(${expression})`, column, greatest);
    if (storedType !== 'timestamp' && !(storedType === 'date' && storage.unit))
      return super.extremeValue(expression, column, greatest);
    const asText: Column = { ...column, storage: { isUntyped: true } };
    if (storedType === 'date') return super.extremeValue(moment(expression, column), asText, greatest);
    if (!storage.isMixed) return super.extremeValue(expression, column, greatest);
    const extreme = this.extreme(instant(expression, storage), column, greatest);
    const fraction = sql`((${extreme} % 1000000 + 1000000) % 1000000)`;
    return {
      sql: sql`(datetime((${extreme} - ${fraction}) / 1000000, 'unixepoch') || printf('.%06d', ${fraction}))`,
      column: asText,
    };
  }
}
