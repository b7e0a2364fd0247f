export type Fields = Record<string, unknown>;

/** Sets an own property, whatever the prototype has under that name (`__proto__`, or a getter). */
export function setOwn(target: object, name: string, value: unknown): void {
  if (Object.hasOwn(target, name) || !(name in target)) (target as Fields)[name] = value;
  else Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true });
}

export function getOwn(source: object, name: string): unknown {
  return Object.hasOwn(source, name) ? (source as Fields)[name] : undefined;
}

export function isSameList<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, i) => item === b[i]);
}

export function chunks<T>(items: readonly T[], size: number): T[][] {
  const result: T[][] = [];
  for (let start = 0; start < items.length; start += size) result.push(items.slice(start, start + size));
  return result;
}

/** The items that have the same key, together, in the order in which each key is first met. */
export function groupBy<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}
