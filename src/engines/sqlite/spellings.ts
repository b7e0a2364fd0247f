// In SQLite a value that is read in one way may be stored in many. A condition must match them all.

import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { DAY, readInstant } from '../../schema/instants.js';
import { atScale, digitsOf, fromUnits } from '../../schema/numbers.js';
import { and, bind, type Sql, sql, type SqlText, text } from '../../sql/fragment.js';
import { isEquality, negatedFor, PATTERN_PART } from '../values.js';
import { instant, microseconds, near, speltLike } from './instants.js';

/** Compares with a value that is stored as anything from `least` up to `end`, which is left out. */
function compareSpan(value: Sql, operator: SqlText, least: Sql, end: Sql, [from, before] = ['>=', '<']): Sql {
  const [isFrom, isBefore] = [sql`${value} ${text(from)} ${least}`, sql`${value} ${text(before)} ${end}`];
  if (isEquality(operator)) return negatedFor(operator, sql`${isFrom} and ${isBefore}`);
  if (operator === '>=' || operator === '<=') return operator === '>=' ? isFrom : isBefore;
  return operator === '>'
    ? sql`${value} ${text(before === '<' ? '>=' : '>')} ${end}`
    : sql`${value} ${text(from === '>' ? '<=' : '<')} ${least}`;
}

/** Whether two documents have the same values in the same places, however they are spelt. */
export function isSameJson(value: Sql, document: Sql): Sql {
  const parts = (json: Sql): Sql => sql`select fullkey, atom, replace(type, 'real', 'integer') from json_tree(${json})`;
  const lacksNone = (a: Sql, b: Sql): Sql => sql`not exists (${parts(a)} except ${parts(b)})`;
  const asValid = sql`${lacksNone(value, document)} and ${lacksNone(document, value)}`;
  return sql`${value} = ${document} or case when ${value} >= x'' then 0 when json_valid(${value}) then ${asValid} else json_quote(${value}) = ${document} end`;
}

/** A LIKE pattern for GLOB, with each letter in both its cases. */
export function toGlob(pattern: string): string {
  return pattern.replace(PATTERN_PART, (part) => {
    if (part === '%' || part === '_') return part === '%' ? '*' : '?';
    const character = [...part].at(-1)!;
    const cases = new Set(
      [character, character.toLowerCase(), character.toUpperCase()].filter((one) => [...one].length === 1),
    );
    return cases.size > 1 || '*?['.includes(character) ? `[${[...cases].join('')}]` : character;
  });
}

export const momentOf = (date: Date, { storedType }: Column): Stored =>
  storedType === 'date' ? date.toISOString().slice(0, 10) : microseconds(date);

/** A date lasts until its day ends. */
export const endOf = (time: number | undefined, { storedType }: Column): number | undefined =>
  time !== undefined && storedType === 'date' ? time + DAY : time;

export function compareInstant(expression: Sql, operator: SqlText, value: Stored, column: Column): Sql {
  const date = readInstant(value, column.storage)!;
  const from = operator === '=' || operator[0] === '>' ? date.getTime() : undefined;
  const to = operator === '=' || operator === '<' || operator === '<=' ? date.getTime() : undefined;
  const exact = sql`${moment(expression, column)} ${operator} ${bind(momentOf(date, column))}`;
  const usual = column.storedType === 'timestamp' ? speltLike(value, column.storage) : undefined;
  const test = usual
    ? sql`case when ${expression} glob ${usual} then ${expression} ${operator} ${bind(value)} else ${exact} end`
    : exact;
  return sql`(${and([...near(expression, column.storage, from, endOf(to, column)), test])})`;
}

/** A timestamp's instant, or a date's day. A date that is text is its first ten characters, whatever its offset. */
export function moment(expression: Sql, { storedType, storage }: Column): Sql {
  if (storedType === 'timestamp') return instant(expression, storage);
  return sql`case when ${expression} < '' then date(${instant(expression, storage)} / 1e6, 'unixepoch') else substr(${expression}, 1, 10) end`;
}

/** Numbers sort below all text, but are no earlier dates or times for that. */
export function compareText(expression: Sql, operator: SqlText, least: string, end: string): Sql {
  const condition = compareSpan(expression, operator, bind(least), bind(end));
  return operator === '<' || operator === '<=' ? sql`(${expression} >= '' and ${condition})` : condition;
}

/** A decimal may have more places than its column declares, and is read rounded. */
export function compareRounded(expression: Sql, operator: SqlText, value: string, column: Column): Sql | undefined {
  const scale = column.scale!;
  const [whole, fraction] = digitsOf(value);
  if (fraction.length > scale || whole.length + scale > 14) return undefined;
  const tenths = BigInt(atScale(value, scale + 1).replace('.', ''));
  const [least, end] = [tenths - 5n, tenths + 5n].map((units) => bind(Number(fromUnits(units, scale + 1))));
  return compareSpan(expression, operator, least, end, [tenths > 0n ? '>=' : '>', tenths < 0n ? '<=' : '<']);
}
