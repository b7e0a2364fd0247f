import type { Range } from '../../engines/syntax.js';
import { dropsRows, flatten, nest, subquery, viewOf } from '../../model/query/nesting.js';
import { endOf, narrowed, ranksOf, type RowRange, type Select } from '../../model/query/select.js';
import { join, or, sql, text } from '../../sql/fragment.js';
import { type Position, rangesAfter } from './keyset.js';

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
    if (
      ranges.length < 2 ||
      dialect.planner.seeksThroughOr ||
      end === undefined ||
      withTies ||
      select !== whole ||
      whole.lock
    ) {
      select = narrowed(select, or(ranges));
    } else {
      // With an OR the engine would walk the index from the top, and later pages would cost ever more.
      const branches = ranges.map((one) => dialect.syntax.branch(subquery(narrowed(whole, one), [], { limit: end })));
      [select] = viewOf(whole, text('_after'), sql`(${join(branches, ' union all ')}) as _after`);
    }
  }
  if (!withTies) return [select, range];
  const [tied, [rank]] = nest(select, '_tied', ranksOf(dialect, select.parent, select.order, range).slice(1));
  return [narrowed(tied, sql`${rank.sql} <= ${text(end!)}`), { offset: range.offset }];
}
