import { microseconds } from '../../engines/sqlite/instants.js';
import { positionTerm, type SortItem } from '../../sql/select.js';
import type { Term } from '../../model/query/source.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { tryEncode } from '../../schema/encode.js';
import { readInstant } from '../../schema/instants.js';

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

/** No stored number is a date past this. */
const LARGEST_STORED = 2.6e14;
/** Less is more likely a stored date, up to the year 2286, than microseconds within four months of 1970. */
const LEAST_MICROSECONDS = 1e13;

/**
 * A group's first or last date on SQLite is in microseconds where the column is mixed, and else as it is stored. The
 * signature is the same, so a cursor of another process or release may hold either.
 */
export function readExtreme(value: Stored, { extremeOf: column }: SortItem): Stored {
  if (!column?.storage.isUntyped || !['timestamp', 'date'].includes(column.storedType)) return value;
  const size = typeof value === 'number' ? Math.abs(value) : 0;
  if (!column.storage.isMixed) return size > LARGEST_STORED ? fromSortValue(value, column) : value;
  const date = size < LEAST_MICROSECONDS && readInstant(value, column.storage);
  return date ? Number(microseconds(date)) : value;
}

/** Microseconds that `readExtreme` would take for a stored date go into a cursor as text. */
export function writeExtreme(value: Stored, { extremeOf: column }: SortItem): Stored {
  const isUnclear = column?.storage.isMixed && typeof value === 'number' && Math.abs(value) < LEAST_MICROSECONDS;
  return isUnclear ? fromSortValue(value, column) : value;
}
