import { MysqlQueryCompiler } from 'kysely';
import { formatTimestamp } from '../../schema/time.js';
import { toBuffer } from '../compiler.js';

/** What mysql2 escapes with a backslash. */
// eslint-disable-next-line no-control-regex
const ESCAPED = /[\0\b\t\n\r\x1a"'\\]/;

/** Bytes go in hexadecimal, at twice their size, which for longer text could be more than the server takes. */
const LONGEST_AS_BYTES = 100_000;

/** The client writes values into the statement. Bytes mean the same with and without NO_BACKSLASH_ESCAPES. */
export const needsBytes = (value: unknown): value is string =>
  typeof value === 'string' && value.length <= LONGEST_AS_BYTES && ESCAPED.test(value);

export function toParameter(value: unknown): unknown {
  if (value instanceof Uint8Array) return toBuffer(value);
  return value instanceof Date ? formatTimestamp(value) : value;
}

export class Compiler extends MysqlQueryCompiler {
  protected override appendValue(value: unknown): void {
    if (!needsBytes(value)) return super.appendValue(toParameter(value));
    this.append('_utf8mb4 ');
    super.appendValue(Buffer.from(value));
  }
}
