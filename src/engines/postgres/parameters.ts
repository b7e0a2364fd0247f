import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { arrayItem } from '../../schema/arrays.js';
import { bind, type Sql, sql, text } from '../../sql/fragment.js';
import { toBuffer } from '../compiler.js';

export function toParameter(value: unknown): unknown {
  // pg would write a Date in the process's time zone, whose offset a zoneless column drops.
  if (value instanceof Date) return value.toISOString();
  return value instanceof Uint8Array ? toBuffer(value) : value;
}

/** Without an offset, a timestamp would be taken to be in the session's zone. */
export function withZone(value: Stored, column: Column | undefined): Stored {
  const mayHaveZone = column?.storedType === 'timestamp' && column.baseType !== 'timestamp';
  return mayHaveZone && typeof value === 'string' && /^[\d-]+ [\d:.]+$/.test(value) ? `${value}+00` : value;
}

/**
 * A list as text, which every driver passes on as it is. Unless the column's type can be named, it takes its type from
 * what it is compared with.
 */
export function listOf(values: readonly Stored[], column: Column | undefined): Sql {
  const areNumbers = values.every((value) => typeof value === 'number');
  const list = `{${(areNumbers ? values : values.map((value) => arrayItem(withZone(value, column)))).join()}}`;
  if (column?.cast) return sql`${bind(list)}::${text(column.cast)}[]`;
  return column && values.every((value) => value === null || isLabel(value, column)) ? literal(list) : bind(list);
}

/** `listOf` for where nothing else tells its type, as in UNNEST. */
export function arrayOf(values: readonly Stored[], column: Column | undefined): Sql {
  const typed = column?.storage.typedSelect;
  return typed ? sql`coalesce(${listOf(values, column)}, array(${text(typed)}))` : listOf(values, column);
}

/**
 * Whether a value is made of an enum's labels, which are then written into the statement. A parameter of a prepared
 * statement would keep the enum of the first tenant's schema that it ran in.
 */
export function isLabel(value: Stored, { labels, item, cast }: Column): value is string {
  return typeof value === 'string' && !cast && (labels ? labels.includes(value) : Boolean(item?.labels));
}

/** Text that takes the type of what it is compared with, whatever `standard_conforming_strings` says. */
export function literal(value: string): Sql {
  return text(`E'${value.replace(/['\\]/g, '$&$&')}'`);
}
