import { show } from '../../sql/check.js';
import { CursorError, QueryError } from '../../sql/errors.js';

/**
 * Some rows of a sorted list, and how to go on from them.
 *
 * @example
 * const page = await articles.find().orderBy({ created: 'DESC' }).limit(20).after(cursor).toPage();
 */
export interface Page<Item> {
  /** In sort order, whichever way the page was taken. */
  items: Item[];
  /** Whether there are rows after it, or before it if it was taken with `fromEnd()` or `before()`. */
  hasMore: boolean;
  /** What to give `after()` next, or `before()`. On an empty page it is the cursor that was given, or null. */
  endCursor: string | null;
  /** The cursor of one of the items. */
  cursorOf(item: Item): string;
}

/** What an association's `pageInfoProperty` holds. */
export interface PageInfo {
  /** Whether the parent has rows after this page, or before it under `fromEnd`. */
  hasMore: boolean;
  /** Continues after the last row. On an empty page it is the cursor that was given, or null. */
  endCursor: string | null;
}

export const NO_PAGE: PageInfo = { hasMore: false, endCursor: null };

/**
 * @param rows The objects as they were read, in the order of `cursorAt`.
 * @param results What the formatters have made of them.
 */
export function pageOf(
  path: string,
  rows: readonly object[],
  results: unknown,
  { hasMore, endCursor }: PageInfo,
  cursorAt: (index: number) => string,
): Page<unknown> {
  if (!Array.isArray(results))
    throw new QueryError(
      `${path}: a page holds a list, but a finder or formatter gave ${show(results)}. Use toArray().`,
    );
  let indexes: Map<unknown, number> | undefined;
  // The user may sort the items, so these keep their first order.
  const formatted: unknown[] = results.length === rows.length ? [...results] : [];
  const cursorOf = (item: unknown): string => {
    indexes ??= new Map([formatted, rows].flatMap((list) => list.map((one, i) => [one, i] as const)));
    if (indexes.has(item)) return cursorAt(indexes.get(item)!);
    throw new CursorError(`${path}: cursorOf() takes one of this page's items, got ${show(item)}.`);
  };
  // It is no data, so a copy or a comparison of the page passes it over.
  return Object.defineProperty({ items: [...results], hasMore, endCursor } as Page<unknown>, 'cursorOf', {
    value: cursorOf,
  });
}
