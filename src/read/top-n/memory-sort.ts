import { nullsComeFirst } from '../../model/query/select.js';
import type { Stored } from '../../schema/types.js';
import { memoized } from '../../sql/cache.js';
import type { Partition } from './partition.js';

// `key IN (...)` gives each parent's winners by key. Putting a few rows in order can cost less here than in SQL.

export type CompareRows = (a: readonly Stored[], b: readonly Stored[]) => number;

/** The work grows with the square of the limit. */
const MOST_ROWS = 20;

/** The partition's order over its rows, if a seek may leave the sorting to us. */
export const memorySortOf = memoized(({ select, range }: Partition): CompareRows | undefined => {
  const { dialect, columns } = select;
  const { limit = Infinity } = range;
  const order = select.order.map((item) => ({
    at:
      item.term.source && item.term.column && dialect.values.sortsAsRead(item.term.column)
        ? columns.indexOf(item.term)
        : -1,
    sign: item.descending ? -1 : 1,
    nullSign: nullsComeFirst(dialect, item) ? -1 : 1,
  }));
  if (!dialect.planner.compareStored || limit < 2 || limit > MOST_ROWS || order.some(({ at }) => at < 0))
    return undefined;
  return (a, b) => {
    for (let i = 0; i < order.length; i++) {
      const { at, sign, nullSign } = order[i];
      const left = a[at];
      const right = b[at];
      if (left === right) continue;
      if (typeof left === 'number' && typeof right === 'number') return left < right ? -sign : sign;
      if (left === null || right === null) return left === null ? nullSign : -nullSign;
      const difference = dialect.planner.compareStored!(left, right);
      if (difference !== 0) return sign * difference;
    }
    return 0;
  };
});

/** Sorts each parent's rows among the positions that they have. The engine need not send them together. */
export function sortByOrdinal(rows: Stored[][], ordinals: readonly number[], size: number, compare: CompareRows): void {
  const last = new Array<number>(size).fill(-1);
  const previous = new Array<number>(rows.length);
  for (let i = 0; i < rows.length; i++) {
    if (ordinals[i] < 0) continue;
    previous[i] = last[ordinals[i]];
    last[ordinals[i]] = i;
    const row = rows[i];
    let at = i;
    for (; previous[at] >= 0 && compare(rows[previous[at]], row) > 0; at = previous[at]) rows[at] = rows[previous[at]];
    rows[at] = row;
  }
}
