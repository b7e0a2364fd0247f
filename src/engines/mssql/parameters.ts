import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { digitsOf, isPastReal } from '../../schema/numbers.js';
import { formatTimestamp } from '../../schema/time.js';
import { bind, type Sql, sql, text } from '../../sql/fragment.js';
import { toBuffer } from '../compiler.js';

/** Beside Unicode text in a VALUES list, a longer `varchar` would be cut to this many characters. */
const SHORT_ASCII = /^\p{ASCII}{0,4000}$/u;

const isPastBigint = (value: unknown): value is number => typeof value === 'number' && Math.abs(value) >= 2 ** 63;

/** A Date would go as a DATETIME, which rounds to 1/300 s. */
export function toParameter(value: unknown): unknown {
  if (value instanceof Date) return formatTimestamp(value)?.replace(' ', 'T') ?? value;
  return value instanceof Uint8Array ? toBuffer(value) : value;
}

/** Kysely's driver sends any whole number as a BIGINT at most. */
export function toKyselyParameter(value: unknown): unknown {
  return isPastBigint(value) ? value.toExponential() : toParameter(value);
}

/**
 * Where two decimal types need more than 38 digits between them, as in one VALUES list, the fraction is rounded. So
 * values get their column's digits if they fit in those, and otherwise no more than they need.
 */
function decimalType(values: readonly Stored[], column: Column): string {
  let whole = 0;
  let fraction = 0;
  for (const value of values) {
    const [before, after] = digitsOf(String(value));
    whole = Math.max(whole, before.length);
    fraction = Math.max(fraction, after.length);
  }
  if (column.precision && fraction <= column.scale! && whole <= column.precision - column.scale!)
    [whole, fraction] = [column.precision - column.scale!, column.scale!];
  const scale = Math.max(Math.min(fraction, 38 - whole), 0);
  // The usual sizes share one type, and so one plan.
  return `decimal(${Math.min(Math.max(whole, 18) + scale, 38)}, ${scale})`;
}

/** The values of one VALUES list are converted to a common type first, so those of a column must all go alike. */
function typeFor(values: readonly Stored[], column: Column | undefined): string | undefined {
  if (!column || column.storedType === 'integer') return values.some(isPastBigint) ? 'float' : undefined;
  const { storedType, baseType } = column;
  if (storedType === 'decimal') return decimalType(values, column);
  if (storedType === 'float') return baseType === 'real' && !values.some(isPastReal) ? baseType : 'float';
  if (storedType === 'timestamp') return baseType === 'datetimeoffset' ? baseType : 'datetime2';
  // Against Unicode text such a column is converted row by row. Only ASCII is sure to survive every code page.
  if (baseType === 'varchar' || baseType === 'char')
    return values.every((value) => SHORT_ASCII.test(String(value))) ? 'varchar(8000)' : undefined;
  return ['date', 'time', 'uniqueidentifier', 'sql_variant'].includes(baseType) ? baseType : undefined;
}

/** In a VALUES list, a column of bare NULLs is an int, which does not convert to a date or a UUID. */
export function nullFor(column: Column | undefined): Sql {
  if (!column?.nativeType) return text('null');
  // The least of the text types leaves the others in its list as they are.
  return sql`cast(null as ${text(column.storedType === 'string' ? 'varchar(1)' : column.nativeType)})`;
}

/** Casts an expression that stands for `values`, so that the column is compared as it is and can use its index. */
export function typed(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
  const type = typeFor(values, column);
  const cast = type ? sql`cast(${expression} as ${text(type)})` : expression;
  // DATETIME counts in 1/300 s, so only another DATETIME equals it.
  return column?.baseType === 'datetime' ? sql`cast(${cast} as datetime)` : cast;
}

/** Text from a list has the database's collation, which must not compete with the column's. */
export function collated(expression: Sql, column: Column | undefined): Sql {
  return column?.cast ? sql`${expression} collate ${text(column.cast)}` : expression;
}

function toListItem(value: Stored): string {
  if (value instanceof Uint8Array) return toBuffer(value).toString('hex');
  return String(typeof value === 'boolean' ? Number(value) : toParameter(value));
}

function fromListItem(item: Sql, values: readonly Stored[], column: Column | undefined): Sql {
  if (values[0] instanceof Uint8Array) return sql`convert(varbinary(max), ${item}, 2)`;
  const isWhole = (value: Stored): boolean =>
    Number.isSafeInteger(value) || ['bigint', 'boolean'].includes(typeof value);
  if (column?.storedType === 'integer' || values.every(isWhole)) return sql`cast(${item} as bigint)`;
  if (values.every((value) => typeof value === 'number')) return typed(sql`cast(${item} as float)`, values, column);
  return collated(typed(item, values, column), column);
}

/** A select of any number of values, from one parameter. */
export function jsonList(values: readonly Stored[], column: Column | undefined): Sql {
  const list = bind(JSON.stringify(values.map(toListItem)));
  return sql`select ${fromListItem(text('"value"'), values, column)} from openjson(${list})`;
}
