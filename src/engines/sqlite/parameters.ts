import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { formatTimestamp } from '../../schema/time.js';
import { type Sql, sql } from '../../sql/fragment.js';
import { toBuffer } from '../compiler.js';

export function toParameter(value: unknown): unknown {
  // The driver binds a number as REAL, which a text column would compare as '42.0'.
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return BigInt(value as number);
  return value instanceof Date ? formatTimestamp(value) : value;
}

/** JSON for json_each(), in which integers of any size stay integers. Bytes go as hex, for unhex(). */
export function toJson(value: Stored): string {
  if (typeof value === 'bigint' || typeof value === 'boolean') return String(BigInt(value));
  if (value === Infinity || value === -Infinity) return value > 0 ? '9e999' : '-9e999';
  if (value instanceof Uint8Array) return `"${toBuffer(value).toString('hex')}"`;
  return JSON.stringify(value instanceof Date ? formatTimestamp(value) : value);
}

export function toJsonList(values: readonly Stored[]): string {
  return values.every(Number.isFinite) ? JSON.stringify(values) : `[${values.map(toJson).join()}]`;
}

/** JSON has no bytes, so a list must be all bytes or none for them to be told from text. A column can hold both. */
export function isMixed(values: readonly Stored[]): boolean {
  const isBytes = values[0] instanceof Uint8Array;
  return values.some((value) => value instanceof Uint8Array !== isBytes);
}

export function fromJson(value: Sql, column: Column | undefined, sample: Stored): Sql {
  if (sample instanceof Uint8Array) return sql`unhex(${value})`;
  if (column?.storedType === 'decimal') return sql`cast(${value} as numeric)`;
  // The plus removes the affinity of json_each's column, so that the child's column decides.
  return sql`+${value}`;
}
