import type * as Tedious from 'tedious';
import { type Stored, toInteger } from '../../../schema/decode.js';
import { shortestReal } from '../../../schema/numbers.js';

export interface Field {
  value: Stored;
  metadata: { colName: string; type: { name: string }; dataLength?: number; scale?: number };
}

function typeOf({ TYPES }: typeof Tedious, value: unknown): Parameters<Tedious.Request['addParameter']>[1] {
  if (typeof value === 'bigint') return TYPES.BigInt;
  if (value instanceof Date) return TYPES.DateTime;
  if (typeof value === 'boolean') return TYPES.Bit;
  if (typeof value !== 'number') return value instanceof Uint8Array ? TYPES.VarBinary : TYPES.NVarChar;
  if (!Number.isInteger(value) || Math.abs(value) >= 2 ** 63) return TYPES.Float;
  return (value | 0) === value ? TYPES.Int : TYPES.BigInt;
}

/** A parameter's length is a part of the statement, so each length would get a plan of its own. Longer ones are `max`. */
export function addParameter(library: typeof Tedious, request: Tedious.Request, name: string, value: unknown): void {
  const type = typeOf(library, value);
  const longest = type === library.TYPES.NVarChar ? 4000 : type === library.TYPES.VarBinary ? 8000 : -1;
  const fits = ((value as { length?: number } | null)?.length ?? 0) <= longest;
  request.addParameter(name, type, value, fits ? { length: longest } : undefined);
}

/** Computed values have no column to be decoded by, so their types in the result decide. */
export function valueOf({ value, metadata: { type, dataLength, scale } }: Field): Stored {
  if (typeof value === 'string') return type.name === 'IntN' || type.name === 'BigInt' ? toInteger(value) : value;
  if (typeof value !== 'number') return value;
  if (type.name === 'Real' || (type.name === 'FloatN' && dataLength === 4)) return shortestReal(value);
  return /^(Decimal|Numeric)/.test(type.name) ? value.toFixed(scale) : value;
}
