import type { CompiledQuery } from 'kysely';

/** D1 does not tell its version of SQLite. It has had all that we use since this one. */
export const D1_VERSION = '3.45';
const MOST_BOUND = 100;
/** A placeholder, or something in which a question mark is none. */
const TOKEN = /\?\d*|'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[^]*?(?:\*\/|$)/g;

const hex = (bytes: Uint8Array | string): string => `x'${Buffer.from(bytes).toString('hex')}'`;

/** SQLite may read a fraction's last digit otherwise than JavaScript, but divides by a power of two exactly. */
function fraction(value: number): string {
  let [whole, divisors] = [value, ''];
  while (!Number.isInteger(whole)) {
    let bits = 0;
    for (; bits < 62 && !Number.isInteger(whole); bits++) whole *= 2;
    divisors += `/${1n << BigInt(bits)}`;
  }
  return `(${BigInt(whole)}.0${divisors})`;
}

/** `undefined` for what must stay a parameter. The sum keeps ORDER BY from taking a number for a column's place. */
function literal(value: unknown): string | undefined {
  if (value === null) return 'null';
  if (typeof value === 'bigint' || typeof value === 'boolean') return `(${BigInt(value)}+0)`;
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER ? fraction(value) : undefined;
  if (typeof value !== 'string') return value instanceof Uint8Array ? hex(value) : undefined;
  return value.includes('\0') ? `(+cast(${hex(value)} as text))` : `'${value.replaceAll("'", "''")}'`;
}

/**
 * D1 binds no bigint and at most 100 values. So integers are written into the statement, and past 100 so are the
 * shortest of the rest, quoted: the statement's own length is limited too.
 */
export function forD1(query: CompiledQuery): CompiledQuery {
  const { sql, parameters } = query;
  const others = [...parameters.keys()].filter((at) => typeof parameters[at] !== 'bigint');
  if (others.length === parameters.length && others.length <= MOST_BOUND) return query;
  const sizes = parameters.map((value) => literal(value)?.length ?? Number.MAX_VALUE);
  const staying = new Set(others.sort((a, b) => sizes[b] - sizes[a]).slice(0, MOST_BOUND));
  const bound: unknown[] = [];
  let next = 0;
  const text = sql.replace(TOKEN, (token) => {
    if (token !== '?') return token;
    const value = parameters[next];
    const written = staying.has(next++) ? undefined : literal(value);
    if (written === undefined) bound.push(value);
    return written ?? token;
  });
  // Otherwise the user has numbered or named placeholders.
  return next === parameters.length ? { ...query, sql: text, parameters: bound } : query;
}
