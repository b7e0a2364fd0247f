import type { ColumnType } from '../../schema/column.js';
import type { ColumnDescription } from '../../schema/description.js';
import type { Storage } from '../../schema/storage.js';
import type { ColumnTraits } from '../../schema/tables.js';
import { storedAs } from '../../schema/types.js';
import { geometryCodec } from './geometry.js';

const TYPES: [RegExp, ColumnType][] = [
  [/^(tinyint|bit)\(1\)/, 'boolean'],
  [/^((tiny|small|medium|big)?int|year|bit)\b/, 'integer'],
  [/^(float|double)/, 'float'],
  [/^decimal/, 'decimal'],
  [/^json/, 'json'],
  [/^uuid/, 'uuid'],
  [/^(datetime|timestamp)/, 'timestamp'],
  [/^date/, 'date'],
  [/^time/, 'time'],
  [/^(\w*char|\w*text|enum|set)\b/, 'string'],
  [/^\w*(binary|blob)/, 'binary'],
];

const BITS: Record<string, number | undefined> = {
  tinyint: 8,
  smallint: 16,
  mediumint: 24,
  int: 32,
  bigint: 64,
  float: 32,
};
/** A date may have zeros for its year, month or day. */
const ZERO_DATE =
  /^(0000-(0\d|1[0-2])-([0-2]\d|3[01])|\d{4}-(00-([0-2]\d|3[01])|(0\d|1[0-2])-00))( ([01]\d|2[0-3])(:[0-5]\d){2}(\.\d{1,6})?)?$/;
/** By character set. MySQL's latin1 is Windows-1252. */
const LACKS: Record<string, RegExp | undefined> = {
  utf8: /[\u{10000}-\u{10ffff}]/u,
  utf8mb3: /[\u{10000}-\u{10ffff}]/u,
  ascii: /\P{ASCII}/u,
  latin1: /[^\p{ASCII}\x81\x8d\x8f\x90\x9d\xa0-\xff€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]/u,
};

const ESCAPES: Record<string, string | undefined> = { n: '\n', r: '\r', 0: '\0', "'": "''" };

export const withoutBackslashes = (literal: string): string =>
  literal.replace(/\\(.)/g, (_all, next: string) => ESCAPES[next] ?? next);

/** The labels of a type such as `enum('a','b')`. In the binary character set they may be in hexadecimal. */
export function labelsOf(nativeType: string): string[] {
  return [...withoutBackslashes(nativeType).matchAll(/(x?)'((?:[^']|'')*)'/g)].map(([, isHex, label]) =>
    isHex ? Buffer.from(label, 'hex').toString() : label.replaceAll("''", "'"),
  );
}

export function traitsOf(column: ColumnDescription, isMaria: boolean): ColumnTraits {
  const { nativeType: native, baseType: base, cast: collation, precision, scale, sample } = column;
  const type = TYPES.find(([pattern]) => pattern.test(native))?.[1] ?? 'other';
  const stored = storedAs(type);
  const storage: Storage = {
    bits: base === 'bit' && stored === 'integer' ? precision : BITS[base],
    isUnsigned: base === 'bit' || (stored !== 'string' && native.includes('unsigned')),
    places: stored === 'float' ? scale : undefined,
    members: base === 'set' ? labelsOf(native) : undefined,
    codec: geometryCodec(base),
    isPadded: base === 'char' || base === 'binary',
    lacks: stored === 'string' ? LACKS[collation?.split('_')[0] ?? ''] : stored === 'json' ? /\\ud[89a-f]/ : undefined,
    keepsCase: stored === 'string' && collation?.endsWith('_ci'),
    special: stored === 'timestamp' || stored === 'date' ? ZERO_DATE : undefined,
    ticks: stored === 'timestamp' || stored === 'time' ? 10 ** (scale ?? 0) : undefined,
    rounds: !isMaria,
    flags: stored === 'boolean' && base === 'tinyint' ? (sample?.isZeroOrOne ? 'zeroOrOne' : 'any') : undefined,
  };
  return { type, wide: stored === 'integer' && (base === 'bigint' || base === 'bit'), storage };
}
