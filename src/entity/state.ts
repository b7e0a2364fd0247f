import { isDeepStrictEqual } from 'node:util';
import type { Column } from '../schema/column.js';
import { decode, type Stored } from '../schema/decode.js';
import { encode } from '../schema/encode.js';
import { isPlainObject } from '../support/check.js';
import { QueryError } from '../support/errors.js';
import { type Fields, getOwn, setOwn } from '../support/object.js';

/** The fields of a loaded entity. One without a column holds its value as it is. */
export type Layout = readonly { name: string; column?: Column }[];

/** What an entity looked like when it was loaded. Most are never changed, and so never need a whole `State`. */
type Snapshot = [layout: Layout, ...values: Stored[]];

/** A field's errors. They hold for as long as the field keeps the value that it had when they were set. */
interface FieldErrors {
  messages: string[];
  value: unknown;
}

export interface State {
  isNew: boolean;
  /** Set if it was made from a key in the input, and not read. Its row may not exist until a save has confirmed it. */
  reference?: 'unconfirmed' | 'confirmed';
  /** The values as last read or saved. */
  original: Map<string, unknown>;
  /** The same as the database spells them, which is how a key finds its row again. */
  stored: Map<string, Stored>;
  /** The fields that `setDirty` named. */
  forced: Set<string>;
  errors: Map<string, FieldErrors>;
  /** Each waits for a validation that has not ended. */
  pending: Set<(isInTransaction: boolean) => Promise<void>>;
}

/** Holds an entity's state where no column can collide with it, and nothing can enumerate it. */
export class Tracked {
  #state: State | Snapshot | undefined;

  /** @internal */
  static link(entity: Tracked, snapshot: Snapshot): void {
    entity.#state = snapshot;
  }

  /** @internal */
  static stateOf(entity: Tracked): State {
    const current = entity.#state;
    if (current && !Array.isArray(current)) return current;
    const state: State = {
      isNew: !current,
      original: new Map(),
      stored: new Map(),
      forced: new Set(),
      errors: new Map(),
      pending: new Set(),
    };
    current?.[0].forEach(({ name, column }, i) => {
      const stored = current[i + 1];
      state.original.set(name, decode(stored, column));
      if (column) state.stored.set(name, stored);
    });
    return (entity.#state = state);
  }

  /** @internal Sets a field as part of what was loaded, so that it does not count as a change. */
  static setLoaded(entity: Tracked, name: string, value: unknown): void {
    setOwn(entity, name, value);
    Tracked.stateOf(entity).original.set(name, copyOf(value));
  }
}

export const stateOf: (entity: Tracked) => State = Tracked.stateOf;

/** A copy that edits in place cannot reach. Entities are not copied: each tracks its own changes. */
export function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Tracked) return value;
  if (Array.isArray(value)) return value[0] instanceof Tracked ? value.slice() : value.map(copyOf);
  if (value instanceof Date) return new Date(value);
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, copyOf(item)]));
}

export function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (a instanceof Tracked || b instanceof Tracked) return false;
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((item, i) => isSame(item, b[i]));
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b) === 0;
  if (!isPlainObject(a) || !isPlainObject(b)) return isDeepStrictEqual(a, b);
  // Parsed query strings have another prototype than their copies.
  const names = Object.keys(a);
  return (
    names.length === Object.keys(b).length && names.every((name) => Object.hasOwn(b, name) && isSame(a[name], b[name]))
  );
}

/** A field that is undefined is absent, and never a change. */
export function isChanged(entity: Tracked, name: string): boolean {
  const { original, forced } = stateOf(entity);
  const value = getOwn(entity, name);
  return value !== undefined && (forced.has(name) || !isSame(value, original.get(name)));
}

export function markClean(entity: Tracked, names: Iterable<string> = Object.keys(entity)): void {
  const { original, stored, forced } = stateOf(entity);
  for (const name of names) {
    if (!isChanged(entity, name)) continue;
    original.set(name, copyOf((entity as object as Fields)[name]));
    stored.delete(name);
    forced.delete(name);
  }
}

/** A field as the database would hold it, in the very spelling that was read if it has not changed since. */
export function storedValue(row: object, column: Column, where: string): Stored {
  const { name } = column;
  const value = getOwn(row, name);
  if (value === undefined) throw new QueryError(`${where}: the key column '${name}' is missing from a row. Select it.`);
  const stored = row instanceof Tracked && !isChanged(row, name) ? stateOf(row).stored.get(name) : undefined;
  return stored ?? encode(value, column, where, `'${name}'`);
}
