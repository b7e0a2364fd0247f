// What the programs of the pages call: their `// =>` and `// throws` comments, and their additions to initialize().

import { inspect, isDeepStrictEqual } from 'node:util';

/** What the page that is running has done. A false claim is noted, and the program goes on. */
export const page = { failures: [] as string[], printed: [''], undo: [] as (() => void)[] };

export function equal(where: string, actual: unknown, expected: unknown): void {
  // A clone has the same data and no class.
  if (!isDeepStrictEqual(structuredClone(actual), expected))
    page.failures.push(`${where}: got ${inspect(actual, { depth: 8 })}`);
}

export async function throws(where: string, work: () => Promise<unknown>, expected: string): Promise<void> {
  const outcome = await work().then(() => 'no error', String);
  if (!outcome.startsWith(expected.replace(/ ?\.\.\.$/, ''))) page.failures.push(`${where}: got ${outcome}`);
}

export function extend<T extends { initialize(): void }>(Class: { prototype: T }, more: (this: T) => void): void {
  const { initialize } = Class.prototype;
  Class.prototype.initialize = function (this: T) {
    initialize.call(this);
    more.call(this);
  };
  page.undo.unshift(() => (Class.prototype.initialize = initialize));
}
