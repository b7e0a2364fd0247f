import type { Range } from '../engines/syntax.js';
import type { Stored } from '../schema/decode.js';
import { and, join, or, type Sql, sql, text, TRUE } from './fragment.js';
import { dropsRows, flatten, nest, subquery, viewOf } from './nesting.js';
import {
  endOf,
  narrowed,
  nullsComeFirst,
  positionTerm,
  ranksOf,
  reversed,
  type RowRange,
  type Select,
} from './select.js';

/** The sort values of the row to continue after, bound. Null ones make for other conditions. */
export type Position = readonly (Sql | null)[];

export function boundPosition({ dialect, order }: Select, values: readonly Stored[]): Position {
  return values.map((value, i) => {
    if (value === null) return null;
    const { column } = positionTerm(order[i]);
    const bound = dialect.keys.opaque(dialect.values.bind(value, column));
    if (!order[i].mixed) return bound;
    return sql`(select ${dialect.values.sortValue(text('_value'), column!)!} from (select ${bound} as _value))`;
  });
}

/** Each range repeats the columns before it, so their size grows with the square of the sort's. */
const MOST_RANGED = 16;

/** Conditions that between them match each row after a position once, in order. Each is one range of a sort index. */
export function rangesAfter({ dialect, order }: Select, position: Position): Sql[] {
  const tests = order.map((item, i) => {
    const { sql: subject, column, nullable } = item.term;
    const nullsFirst = nullsComeFirst(dialect, item);
    const value = position[i];
    const later: Sql[] = [];
    if (value !== null) later.push(dialect.values.comparePosition(subject, column, item.descending ? '<' : '>', value));
    if (value !== null && nullable && !nullsFirst) later.push(sql`${subject} is null`);
    if (value === null && nullsFirst) later.push(sql`${subject} is not null`);
    const equal =
      value === null ? sql`${subject} is null` : dialect.values.comparePosition(subject, column, '=', value);
    return { later, equal };
  });
  const ranged = tests.slice(0, MOST_RANGED);
  if (tests.length > MOST_RANGED) {
    // The first of the other columns that differs from the position decides.
    const cases = tests
      .slice(MOST_RANGED)
      .map(({ later, equal }) => sql`when ${or(later)} then 1 when case when ${equal} then 1 end is null then 0`);
    ranged.push({ later: [sql`case ${join(cases, ' ')} else 0 end = 1`], equal: TRUE });
  }
  const equals = ranged.map(({ equal }) => equal);
  return ranged
    .map(({ later }, i) => later.map((one) => sql`(${and([...equals.slice(0, i), one])})`))
    .reverse()
    .flat();
}

/** The condition that a row comes before a position. */
export function isBefore(select: Select, values: readonly Stored[]): Sql {
  return or(rangesAfter({ ...select, order: reversed(select.order) }, boundPosition(select, values)));
}

/** A range of one list, be it a parent's children or the rows of a find: a select, and the LIMIT to give it. */
export function limited(whole: Select, range: RowRange, position?: Position): [Select, Range] {
  const { dialect } = whole;
  const end = endOf(range);
  const withTies = range.withTies && Boolean(range.limit);
  let select = dropsRows(whole) || position || withTies ? flatten(whole) : whole;
  if (position) {
    const ranges = rangesAfter(select, position);
    // MariaDB sorts all the rest of a list where a column must be NULL, unless an OR that never holds hides that.
    if (dialect.planner.seeksThroughOr && position.includes(null))
      ranges.push(sql`${select.order[position.indexOf(null)].term.sql} < null`);
    const isSimple =
      end !== undefined && !withTies && select === whole && !whole.lock && position.length <= MOST_RANGED;
    if (ranges.length < 2 || dialect.planner.seeksThroughOr || !isSimple) {
      select = narrowed(select, or(ranges));
    } else {
      // With an OR the engine would walk the index from the top, and later pages would cost ever more.
      const branches = ranges.map((one) => dialect.syntax.branch(subquery(narrowed(whole, one), [], { limit: end })));
      [select] = viewOf(whole, text('_after'), sql`(${dialect.syntax.unionAll(branches)}) as _after`);
    }
  }
  if (!withTies) return [select, range];
  const [tied, [rank]] = nest(select, '_tied', ranksOf(dialect, select.parent, select.order, range).slice(1));
  return [narrowed(tied, sql`${rank.sql} <= ${text(end!)}`), { offset: range.offset }];
}
