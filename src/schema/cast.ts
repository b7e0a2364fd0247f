// Input, as forms and JSON spell it, to the values that entities hold.

import type { Column } from './column.js';
import { decode } from './decode.js';
import { expectation, isStray, refusal, toBase, toStored } from './encode.js';
import { digitsOf } from './numbers.js';
import { baseOf } from './own-type.js';
import { TYPES } from './types.js';

function read(input: unknown, column: Column): unknown {
  if (typeof input !== 'string') return input;
  const { fromText, takesBlank, storedAs } = TYPES[column.type];
  const text = fromText ? input.trim() : input;
  if (text === '' && !takesBlank?.(column)) return null;
  // A float column can hold NaN, but a form that sends it has gone wrong.
  return !fromText || (storedAs !== 'float' && isStray(input, column)) ? input : fromText(text, column);
}

const hasScale = ({ type, scale }: Column): boolean => scale !== null && TYPES[type].storedAs === 'decimal';

/** Why `cast` refused this input, as a field error. */
export function castError(column: Column, input?: unknown): string {
  const { precision, scale } = column;
  if (hasScale(column))
    return `Expected ${expectation(column)} with at most ${scale} decimal places, and ${precision} digits in all.`;
  const value = input === undefined || column.ownType ? input : read(input, column);
  const isRefused = value !== undefined && toStored(value, column) === undefined;
  return isRefused ? refusal(value, column) : `Expected ${expectation(column)}.`;
}

function castOwn(input: unknown, column: Column): unknown {
  const base = baseOf(column);
  if (input === null || (input === '' && read(input, base) === null)) return null;
  const given = toBase(input, column);
  // A type on top of text, such as a vector, may have no value for a blank field either.
  if (given === undefined) return input === '' ? null : undefined;
  return decode(toStored(cast(given, base), base), column);
}

/** Input as the column's values are read, or undefined if it cannot be told what it means. */
export function cast(input: unknown, column: Column): unknown {
  if (column.ownType) return castOwn(input, column);
  const traits = TYPES[column.type];
  const value = read(input, column);
  if (value instanceof Date && traits.isKeptWhole?.(value, column)) return new Date(value);
  const stored = toStored(value, column);
  if (stored === undefined || stored === null) return stored;
  if (traits.form === 'same' && traits.storedAs === column.storedType) return stored;
  if (traits.form === 'serialized' || (traits.form === 'raw' && !column.item)) return value;
  const numeral = hasScale(column) ? traits.encode(value, column) : undefined;
  const wouldRound = typeof numeral === 'string' && digitsOf(numeral)[1].length > column.scale!;
  return wouldRound ? undefined : decode(stored, column);
}
