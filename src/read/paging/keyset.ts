import { nullsComeFirst, positionTerm, type Select } from '../../model/query/select.js';
import { reversed } from '../../model/query/sort.js';
import type { Stored } from '../../schema/decode.js';
import { and, or, type Sql, sql, text } from '../../sql/fragment.js';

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

/** Conditions that between them match each row after a position once, in order. Each is one range of a sort index. */
export function rangesAfter({ dialect, order }: Select, position: Position): Sql[] {
  const ranges: Sql[] = [];
  const equal: Sql[] = [];
  order.forEach((item, i) => {
    const { sql: subject, column, nullable } = item.term;
    const nullsFirst = nullsComeFirst(dialect, item);
    const value = position[i];
    const later: Sql[] = [];
    if (value !== null) later.push(dialect.values.comparePosition(subject, column, item.descending ? '<' : '>', value));
    if (value !== null && nullable && !nullsFirst) later.push(sql`${subject} is null`);
    if (value === null && nullsFirst) later.push(sql`${subject} is not null`);
    ranges.unshift(...later.map((condition) => sql`(${and([...equal, condition])})`));
    equal.push(value === null ? sql`${subject} is null` : dialect.values.comparePosition(subject, column, '=', value));
  });
  return ranges;
}

/** The condition that a row comes before a position. */
export function isBefore(select: Select, values: readonly Stored[]): Sql {
  return or(rangesAfter({ ...select, order: reversed(select.order) }, boundPosition(select, values)));
}
