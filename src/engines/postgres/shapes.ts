import { toInteger } from '../../schema/numbers.js';
import type { Codec } from '../../schema/storage.js';

/** An object with these fields, which are the numbers of its text in order. */
function shape(fields: readonly string[], spell: (numbers: number[]) => string): Codec {
  return {
    read(stored) {
      const numbers = String(stored)
        .replace(/[<()>]/g, '')
        .split(',');
      return Object.fromEntries(fields.map((field, i) => [field, Number(numbers[i])]));
    },
    write(value) {
      const numbers = fields.map((field) => (value as Record<string, number>)[field]);
      return numbers.every((number) => typeof number === 'number') ? spell(numbers) : undefined;
    },
  };
}

/** The types that pg gives as something other than text. They are the same with any driver, and can be written. */
export const CODECS = new Map<string, Codec>([
  ['point', shape(['x', 'y'], ([x, y]) => `(${x},${y})`)],
  ['circle', shape(['x', 'y', 'radius'], ([x, y, radius]) => `<(${x},${y}),${radius}>`)],
  ['oid', { read: toInteger, write: () => undefined }],
]);
