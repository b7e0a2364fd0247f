import type Pg from 'pg';
import { type Stored, toInteger } from '../../../schema/decode.js';
import { parseTimestamp } from '../../../schema/time.js';
import type { RawRows } from './statements.js';

type Parser = (value: string) => unknown;

const ZERO = '0'.charCodeAt(0);

const asIs: Parser = (value) => value;
const timestamp: Parser = (value) => parseTimestamp(value) ?? value;

/** Most values are small integers, which `Number()` takes several times longer over. */
function integer(value: string): unknown {
  if (value.length > 9 || value.charCodeAt(0) < ZERO) return toInteger(value);
  let number = 0;
  for (let i = 0; i < value.length; i++) number = number * 10 + value.charCodeAt(i) - ZERO;
  return number;
}

/** By type id: how a value is read, and how a computed one is, having no column to be decoded by. */
const PARSERS: Record<number, [read: Parser, computed?: Parser] | undefined> = {
  16: [(value) => value === 't'],
  20: [integer],
  21: [integer],
  23: [integer],
  25: [asIs],
  114: [asIs, JSON.parse],
  700: [Number],
  701: [Number],
  1043: [asIs],
  1082: [asIs],
  1114: [asIs, timestamp],
  1184: [asIs, timestamp],
  1186: [asIs],
  1700: [asIs],
  3802: [asIs, JSON.parse],
};

export function parse(library: typeof Pg, { rows, fields }: RawRows, untyped: readonly number[]): Stored[][] {
  const parsers = fields.map(({ dataTypeID: id }, at) => {
    const [read, computed] = PARSERS[id] ?? [library.types.getTypeParser(id) as Parser];
    return computed && untyped.includes(at) ? computed : read;
  });
  for (const row of rows) {
    for (let at = 0; at < row.length; at++) {
      const parser = parsers[at];
      const value = row[at] as string | null;
      // Called by name, it can be inlined.
      if (value !== null && parser !== asIs) row[at] = parser === integer ? integer(value) : parser(value);
    }
  }
  return rows;
}
