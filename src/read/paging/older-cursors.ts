import { positionTerm, type SortItem } from '../../sql/select.js';
import type { Term } from '../../model/query/source.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { tryEncode } from '../../schema/encode.js';

// Where a sample of rows showed a SQLite column of dates or UUIDs to be of mixed spellings, one release wrote other
// cursors: it signed the column as `[null, name]`, held its sort value, and named it again if it was part of the key.
// Such a cursor does not say which columns those were, so each choice is tried.

/** The choices double with each column. */
const MOST_COLUMNS = 6;

/** An item of an older cursor's sort. With `standsFor`, its value is that column's sort value. */
export interface OlderItem extends SortItem {
  standsFor?: Term;
}

const mayBeMixed = ({ column }: Term): boolean => ['timestamp', 'date', 'uuid'].includes(column?.storedType ?? '');

/** Each sort by which that release could have signed a cursor of this order. */
export function olderOrders(order: readonly SortItem[], tieBreakers: readonly Term[]): OlderItem[][] {
  const items = order.map((item) => ({ ...item, term: positionTerm(item), mixed: undefined }));
  const given = items.filter(({ isTieBreak }) => !isTieBreak);
  const descending = given.at(-1)?.descending ?? false;
  const columns = items.flatMap(({ term }) => (mayBeMixed(term) ? [term] : [])).slice(0, MOST_COLUMNS);
  const choices = columns.reduce<Term[][]>((all, term) => [...all, ...all.map((some) => [...some, term])], [[]]);
  return choices.slice(1).map((mixed) => {
    const added = tieBreakers.filter((term) => mixed.includes(term) || !given.some((item) => item.term === term));
    return [...given, ...added.map((term) => ({ term, descending }))].map((item) => {
      const { sql, name, nullable } = item.term;
      return mixed.includes(item.term) ? { ...item, term: { sql, name, nullable }, standsFor: item.term } : item;
    });
  });
}

/** The values of an older cursor, as a cursor of `order` holds them. */
export function fromOlder(
  values: readonly Stored[],
  older: readonly OlderItem[],
  order: readonly SortItem[],
): Stored[] {
  return order.map(positionTerm).map((term, i) => {
    const at = older.findIndex((item) => (item.standsFor ?? item.term) === term);
    return older[at]?.standsFor ? fromSortValue(values[at], term.column!) : values[at < 0 ? i : at];
  });
}

/** A date's sort value is its microseconds since 1970. */
function fromSortValue(value: Stored, column: Column): Stored {
  const date = typeof value === 'number' && new Date(Math.floor(value / 1e6) * 1000).toJSON();
  if (!date) return value;
  const text = `${date.slice(0, 19)}.${String(((Math.round(value) % 1e6) + 1e6) % 1e6).padStart(6, '0')}Z`;
  return column.storage.isMixed ? text : (tryEncode(text, column) ?? text);
}
