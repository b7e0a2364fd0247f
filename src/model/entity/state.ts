import { isDeepStrictEqual } from 'node:util';
import { isOperationNodeSource } from 'kysely';
import type { Column } from '../../schema/column.js';
import { decode, type Stored } from '../../schema/decode.js';
import { copyOfOwn, encode, isSameOwn } from '../../schema/encode.js';
import { Cache, memoized } from '../../sql/cache.js';
import { isPlainObject } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { type Fields, getOwn, setOwn } from '../../sql/object.js';
import { setField } from './mutators.js';

export { setField };

/** The fields of a loaded entity. One without a column holds its value as it is. */
export type Layout = readonly { name: string; column?: Column }[];

/** What an entity looked like when it was loaded. Most are never changed, and so never need a whole `State`. */
export type Snapshot = [layout: Layout, ...values: Stored[]];

/** A field's errors. They hold for as long as the field keeps the value that it had when they were set. */
export interface FieldErrors {
  messages: string[];
  /** What rules said at the last save or delete. The next one asks them again. */
  fromRules: string[];
  value: unknown;
}

/** The maps are replaced and never changed, so entities can share the empty ones, and a checkpoint is a shallow copy. */
export interface State {
  isNew: boolean;
  /** Set if it was made from a key in the input, and not read. Its row may not exist until a save has confirmed it. */
  reference: 'unconfirmed' | 'confirmed' | undefined;
  /** The values as last read or saved. */
  original: ReadonlyMap<string, unknown>;
  /** The same as the database spells them, which is how a key finds its row again. */
  stored: ReadonlyMap<string, Stored>;
  /** What `setDirty()` said of each field since the last save. */
  forced: ReadonlyMap<string, boolean>;
  errors: ReadonlyMap<string, FieldErrors>;
  /** Each waits for a validation that has not ended. */
  pending: ReadonlySet<(isInTransaction: boolean) => Promise<void>>;
}

const NO_ENTRIES: ReadonlyMap<string, never> = new Map<string, never>();
const NO_ITEMS: ReadonlySet<never> = new Set<never>();

function newState(): State {
  return {
    isNew: true,
    reference: undefined,
    original: NO_ENTRIES,
    stored: NO_ENTRIES,
    forced: NO_ENTRIES,
    errors: NO_ENTRIES,
    pending: NO_ITEMS,
  };
}

const NEW: Readonly<State> = newState();
const LOADED: Readonly<State> = { ...NEW, isNew: false };

/** Holds an entity's state where no column can collide with it, and nothing can enumerate it. */
export class Tracked {
  #state: State | Snapshot | undefined;

  /** @internal */
  static link(entity: Tracked, state: State | Snapshot | undefined): void {
    entity.#state = state;
  }

  /** @internal */
  static linked(entity: Tracked): State | Snapshot | undefined {
    return entity.#state;
  }

  /** @internal Sets a field as part of what was loaded, so that it does not count as a change. */
  static setLoaded(entity: Tracked, name: string, value: unknown): void {
    setField(entity, name, value);
    setOriginal(entity, name, copyOf(value));
  }
}

const { link, linked } = Tracked;

/** The state but for the original values, without making one where there is none yet. */
export function peek(entity: Tracked): Readonly<Omit<State, 'original' | 'stored'>> {
  const current = linked(entity);
  return current === undefined ? NEW : Array.isArray(current) ? LOADED : current;
}

export function stateOf(entity: Tracked): State {
  const current = linked(entity);
  if (current && !Array.isArray(current)) return current;
  const state = newState();
  if (current) {
    const [original, stored] = [new Map<string, unknown>(), new Map<string, Stored>()];
    current[0].forEach(({ name, column }, i) => {
      original.set(name, decode(current[i + 1], column));
      if (column) stored.set(name, current[i + 1]);
    });
    Object.assign(state, { isNew: false, original, stored });
  }
  link(entity, state);
  return state;
}

export const isNew = (entity: Tracked): boolean => peek(entity).isNew;

export const isReference = (entity: Tracked): State['reference'] => peek(entity).reference;

function positionOf(layout: Layout, name: string): number {
  for (let at = 0; at < layout.length; at++) if (layout[at].name === name) return at;
  return -1;
}

/** A field as it was last read or saved. It must not be edited. */
export function originalOf(entity: Tracked, name: string): unknown {
  const current = linked(entity);
  if (!Array.isArray(current)) return current?.original.get(name);
  const at = positionOf(current[0], name);
  return at < 0 ? undefined : decode(current[at + 1], current[0][at].column);
}

function storedOf(entity: Tracked, name: string): Stored {
  const current = linked(entity);
  if (!Array.isArray(current)) return current?.stored.get(name);
  const at = positionOf(current[0], name);
  return current[0][at]?.column ? current[at + 1] : undefined;
}

function deepCopy(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Tracked) return value;
  if (Array.isArray(value)) return value[0] instanceof Tracked ? value.slice() : value.map(deepCopy);
  if (value instanceof Date) return new Date(value);
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (!isPlainObject(value)) return value;
  const copy: Fields = {};
  for (const name of Object.keys(value)) setOwn(copy, name, deepCopy(value[name]));
  return copy;
}

/** A copy that edits in place cannot reach. Entities are not copied: each tracks its own changes. */
export function copyOf(value: unknown): unknown {
  if (typeof value !== 'object') return value;
  try {
    return copyOfOwn(value) ?? deepCopy(value);
  } catch (error) {
    // What overflows the stack is too deep to be saved, so its edits need no tracking.
    if (error instanceof RangeError) return value;
    throw error;
  }
}

/** Past this, two values are taken to contain themselves. */
const MAX_DEPTH = 100_000;

export function isSame(first: unknown, second: unknown): boolean {
  if (first === second) return true;
  if (typeof first !== 'object' && typeof second !== 'object') return Object.is(first, second);
  const asEncoded = isSameOwn(first, second) ?? isSameOwn(second, first);
  if (asEncoded !== undefined || typeof first !== typeof second) return asEncoded ?? false;
  if (first instanceof Date && second instanceof Date) return Object.is(first.getTime(), second.getTime());
  // A list in place of recursion, since stored JSON may be of any depth.
  const pairs: [unknown, unknown, number][] = [[first, second, 0]];
  for (let pair = pairs.pop(); pair; pair = pairs.pop()) {
    const [a, b, depth] = pair;
    if (a instanceof Tracked || b instanceof Tracked || depth > MAX_DEPTH) return false;
    if (Array.isArray(a) && Array.isArray(b)) {
      if (a.length !== b.length) return false;
      for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) pairs.push([a[i], b[i], depth + 1]);
    } else if (isPlainObject(a) && isPlainObject(b)) {
      // Parsed query strings have another prototype than their copies.
      const names = Object.keys(a);
      if (names.length !== Object.keys(b).length || !names.every((name) => Object.hasOwn(b, name))) return false;
      for (const name of names) if (a[name] !== b[name]) pairs.push([a[name], b[name], depth + 1]);
    } else if (a instanceof Uint8Array && b instanceof Uint8Array) {
      if (Buffer.compare(a, b) !== 0) return false;
    } else if (isOperationNodeSource(a) || !isDeepStrictEqual(a, b)) return false;
  }
  return true;
}

/** A field that is undefined is absent, and never a change. */
export function isChanged(entity: Tracked, name: string): boolean {
  const value = getOwn(entity, name);
  return value !== undefined && (!isSame(value, originalOf(entity, name)) || peek(entity).forced.get(name) === true);
}

export function setDirty(entity: Tracked, name: string, isDirty: boolean): void {
  if (!isDirty) markClean(entity, [name]);
  const state = stateOf(entity);
  state.forced = new Map(state.forced).set(name, isDirty);
}

/** A new entity's value for its row. There is none where `setDirty(name, false)` has kept the field out. */
export function valueToInsert(entity: Tracked, name: string): unknown {
  const { forced } = peek(entity);
  return forced.size > 0 && forced.get(name) === false && !isChanged(entity, name) ? undefined : getOwn(entity, name);
}

const holdsAt = (snapshot: Snapshot, at: number, value: unknown): boolean =>
  typeof value !== 'object' && value === decode(snapshot[at + 1], snapshot[0][at].column);

/** Whether a save has anything to do for the entity itself. */
export function hasChanges(entity: Tracked, except?: string): boolean {
  if (isNew(entity)) return true;
  const current = linked(entity);
  const [names, values] = [Object.keys(entity), Object.values(entity)];
  for (let i = 0; i < names.length; i++) {
    // Most fields stand where they were loaded, and are the very value that was read.
    const isAsRead = Array.isArray(current) && current[0][i]?.name === names[i] && holdsAt(current, i, values[i]);
    if (!isAsRead && names[i] !== except && isChanged(entity, names[i])) return true;
  }
  return false;
}

/** A layout with one more field, by that field's name. */
const extensionsOf = memoized((_layout: Layout) => new Cache<Layout>(16));

export function setOriginal(entity: Tracked, name: string, value: unknown): void {
  const current = linked(entity);
  if (Array.isArray(current)) {
    const [layout] = current;
    const at = positionOf(layout, name);
    if (at < 0) {
      const extensions = extensionsOf(layout);
      const extended = current.concat([value]) as Snapshot;
      extended[0] = extensions.get(name) ?? extensions.set(name, [...layout, { name }]);
      return link(entity, extended);
    }
    if (!layout[at].column) return link(entity, current.with(at + 1, value) as Snapshot);
  }
  const state = stateOf(entity);
  if (state.stored.has(name) && !isSame(value, state.original.get(name)))
    state.stored = new Map([...state.stored].filter(([other]) => other !== name));
  state.original = new Map(state.original).set(name, value);
}

/** Makes these the original values. It may keep the maps, so the caller must not change them afterwards. */
function setOriginals(state: State, fields: ReadonlyMap<string, unknown>, stored: ReadonlyMap<string, Stored>): void {
  const { original, forced } = state;
  const isCurrent = ([name]: [string, Stored]): boolean =>
    !fields.has(name) || isSame(fields.get(name), original.get(name));
  state.stored = state.stored.size === 0 ? stored : new Map([...[...state.stored].filter(isCurrent), ...stored]);
  state.original = original.size === 0 ? fields : new Map([...original, ...fields]);
  if (forced.size > 0) state.forced = new Map([...forced].filter(([name]) => !fields.has(name)));
}

export function markClean(entity: Tracked, names: readonly string[] = Object.keys(entity)): void {
  const fields = new Map<string, unknown>();
  for (const name of names) if (isChanged(entity, name)) fields.set(name, copyOf(getOwn(entity, name)));
  setOriginals(stateOf(entity), fields, NO_ENTRIES);
}

/** Says that the entity has a row, which holds `fields`. `stored` has those that the database spells its own way. */
export function markSaved(
  entity: Tracked,
  fields: ReadonlyMap<string, unknown>,
  stored: ReadonlyMap<string, Stored> = NO_ENTRIES,
): void {
  const state = stateOf(entity);
  state.isNew = false;
  setOriginals(state, fields, stored);
}

/** An entity as it was at one moment. */
export interface Checkpoint {
  fields: Fields;
  state: State | Snapshot | undefined;
}

export function checkpoint(entity: Tracked): Checkpoint {
  const state = linked(entity);
  return { fields: { ...entity }, state: !state || Array.isArray(state) ? state : { ...state } };
}

/** Puts an entity back as it was, but for its errors and the fields in `kept`. */
export function restore(
  entity: Tracked,
  { fields, state }: Checkpoint,
  kept: ReadonlyMap<string, unknown> = NO_ENTRIES,
): void {
  const { errors, pending } = peek(entity);
  link(entity, state);
  Object.assign(stateOf(entity), { errors, pending });
  // A rule may have refused a value that the save itself had set, such as a foreign key. Its message must outlast that.
  const refused = [...errors].filter(
    ([name, { messages, value }]) => messages.length === 0 && isSame(value, getOwn(entity, name)),
  );
  const values = new Map([...Object.entries(fields), ...kept]);
  for (const name of Object.keys(entity)) if (!values.has(name)) delete (entity as object as Fields)[name];
  for (const [name, value] of values) setField(entity, name, value);
  for (const [name, refusal] of refused) refusal.value = copyOf(getOwn(entity, name));
}

/** A field as the database would hold it, in the very spelling that was read if it has not changed since. */
export function storedValue(row: object, column: Column, path: string): Stored {
  const { name } = column;
  const value = getOwn(row, name);
  if (value === undefined) throw new QueryError(`${path}: the key column '${name}' is missing from a row. Select it.`);
  const stored = row instanceof Tracked && !isChanged(row, name) ? storedOf(row, name) : undefined;
  return stored ?? encode(value, column, path, `'${name}'`);
}
