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

/** As text, which every driver passes on as it is. */
export function arrayOf(values: readonly Stored[], column: Column | undefined): Sql {
  const areNumbers = values.every((value) => typeof value === 'number');
  const array = bind(`{${(areNumbers ? values : values.map((value) => arrayItem(withZone(value, column)))).join()}}`);
  return column?.cast ? sql`${array}::${text(column.cast)}[]` : array;
}

/** Text that takes the type of what it is compared with, whatever `standard_conforming_strings` says. */
export function literal(value: string): Sql {
  return text(`E'${value.replace(/['\\]/g, '$&$&')}'`);
}
