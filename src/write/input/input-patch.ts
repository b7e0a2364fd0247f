import type { Entity } from '../../model/entity/entity.js';
import { addErrors, clearErrors } from '../../model/entity/errors.js';
import { toJsonValue } from '../../model/entity/json.js';
import { assignField, mutatedFields } from '../../model/entity/mutators.js';
import { isChanged, isNew, isSame } from '../../model/entity/state.js';
import { cast, castError } from '../../schema/cast.js';
import type { Column } from '../../schema/column.js';
import { memoized } from '../../sql/cache.js';
import { type Fields, getOwn, setOwn } from '../../sql/object.js';
import type { Patch } from './validation.js';

/** What all records of one call have in common. */
export interface PatchSettings {
  columns: ReadonlyMap<string, Column>;
  /** The keys that the save will set, which input cannot and no schema demands. */
  filled: readonly string[];
  isValidated: boolean;
  /** Whether input may set a field, be it a column or not. */
  allows(name: string, column: Column | undefined): boolean;
}

const isIgnored = ({ filled }: PatchSettings, name: string, input: unknown): boolean =>
  input === undefined || name === '__proto__' || filled.includes(name);

/** The names that a plain assignment would find on a prototype. Asking with `in` costs a quarter of a record's time. */
const inheritedFrom = memoized((prototype: object): ReadonlySet<string> => {
  const above = Object.getPrototypeOf(prototype) as object | null;
  return new Set([...Object.getOwnPropertyNames(prototype), ...(above ? inheritedFrom(above) : [])]);
});

/** What a field is to hold in place of its value and its errors. Undefined if the input cannot be cast. */
function valueFor(entity: Entity, name: string, column: Column | undefined, input: unknown, held: unknown): unknown {
  clearErrors(entity, name);
  // What was read may be given back, though a cast would refuse or alter it.
  if (held !== undefined && standsFor(input, held) && !isChanged(entity, name)) return held;
  return column ? cast(input, column) : input;
}

/** The short way, for input with no validator, mutator or nested data. `InputPatch` takes 1.7 times as long. */
export function setFields(entity: Entity, data: Fields, settings: PatchSettings): void {
  const inherited = inheritedFrom(Object.getPrototypeOf(entity) as object);
  for (const name of Object.keys(data)) {
    const input = data[name];
    const column = settings.columns.get(name);
    if (isIgnored(settings, name, input) || !settings.allows(name, column)) {
      if (!column) clearErrors(entity, name);
      continue;
    }
    const held = getOwn(entity, name);
    const value = valueFor(entity, name, column, input, held);
    if (value === undefined) addErrors(entity, name, [castError(column!, input)]);
    else if (held === undefined && !inherited.has(name)) (entity as object as Fields)[name] = value;
    else if (!isSame(value, held)) assignField(entity, name, value);
  }
}

/** Sorts one entity's input into what is to be set, what only the schema sees, and what is refused. */
export class InputPatch implements Patch {
  readonly values = new Map<string, unknown>();
  readonly subject: Fields = {};
  /** Kept only for a schema. */
  readonly #given: Set<string> | undefined;
  /** The fields that could not be cast, and the keys that a parent will set. A schema has no say in either. */
  #exempt: Map<string, 'refused' | 'filled'> | undefined;
  readonly #isNew: boolean;

  constructor(
    readonly entity: Entity,
    private readonly settings: PatchSettings,
  ) {
    this.#isNew = isNew(entity);
    if (!settings.isValidated) return;
    this.#given = new Set();
    for (const name of settings.columns.keys()) {
      if (getOwn(entity, name) !== undefined) setOwn(this.subject, name, getOwn(entity, name));
    }
  }

  addField(name: string, input: unknown): void {
    const { entity, settings } = this;
    const column = settings.columns.get(name);
    const isAllowed = settings.allows(name, column);
    if (isIgnored(settings, name, input) || (column && !isAllowed)) return;
    const held = getOwn(entity, name);
    const value = valueFor(entity, name, column, input, held);
    if (value === undefined) return this.refuse(name, castError(column!, input));
    // An edit form may send back what the mutator made, such as a hash, which must not be hashed again.
    if (this.#isMutated(name) && isSame(value, held)) return;
    if (isAllowed) this.values.set(name, value);
    if (this.#given?.add(name)) setOwn(this.subject, name, value);
  }

  /** @param keys The foreign key that the save will take from it. */
  addAssociation(name: string, value: unknown, keys: readonly string[]): void {
    // A save reads own properties, which a setter of the user's would not make.
    (this.#isMutated(name) ? assignField : setOwn)(this.entity, name, value);
    for (const key of keys) {
      if (this.#exempt?.get(key) === 'refused') continue;
      (this.#exempt ??= new Map()).set(key, 'filled');
      clearErrors(this.entity, key);
    }
  }

  refuse(name: string, message: string): void {
    (this.#exempt ??= new Map()).set(name, 'refused');
    addErrors(this.entity, name, [message]);
  }

  concerns(name: string): boolean {
    if (this.#exempt?.has(name) || this.settings.filled.includes(name)) return false;
    // A schema is about input, and not about what a mutator has made of it.
    return this.#given!.has(name) || (this.#isNew && !(this.#isMutated(name) && Object.hasOwn(this.subject, name)));
  }

  accept(name: string, value: unknown): unknown {
    const column = this.settings.columns.get(name);
    if (!column) return this.values.has(name) ? value : undefined;
    // What the entity held before has been through the schema, and must not be transformed twice.
    const isOpen = this.#given!.has(name) || !Object.hasOwn(this.subject, name);
    return isOpen && this.settings.allows(name, column) ? cast(value, column) : undefined;
  }

  #isMutated(name: string): boolean {
    return mutatedFields(this.entity)?.has(name) ?? false;
  }
}

/** Whether input is this very value, or its JSON. */
function standsFor(input: unknown, value: unknown): boolean {
  const json = toJsonValue(value);
  if (isSame(input, value) || isSame(input, json)) return true;
  try {
    return typeof json === 'object' && json !== null && JSON.stringify(json) === JSON.stringify(input);
  } catch {
    return false;
  }
}
