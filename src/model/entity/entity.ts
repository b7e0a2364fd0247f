import { isPlainObject, toList } from '../../sql/check.js';
import { type Fields, getOwn, setOwn } from '../../sql/object.js';
import { warnOnce } from '../../sql/warn.js';
import type { EntityFacts, InferredJson, Json, Original } from '../../types/entity.js';
import { addErrors, type EntityErrors, errorsAt, errorsOf, hasErrors, hasOwnErrors } from './errors.js';
import { toJsonFields } from './json.js';
import { installMutators, type Mutators, NO_MUTATORS } from './mutators.js';
import { copyOf, isChanged, isNew, originalOf, setDirty, stateOf, Tracked } from './state.js';

/** A row of a table that has no generated types. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Row = Record<string, any>;

/** @internal The property of a many-to-many's target that holds its junction row. */
export const JOIN_DATA = '_joinData';

/**
 * A row whose columns and associations are plain own properties, and which knows what has changed.
 *
 * @example
 * class User extends Entity {
 *   static override hidden = ['password'];
 *   declare name: string;
 *   get initial(): string {
 *     return this.name[0];
 *   }
 * }
 */
export class Entity extends Tracked {
  /** Fields that `toJSON()` and `toArray()` leave out. */
  static hidden: readonly string[] = [];
  /** Getters that `toJSON()` and `toArray()` add. */
  static virtual: readonly string[] = [];
  /**
   * Which fields `newEntity()` and `patchEntity()` may set. A list denies the rest. An object allows and denies by
   * name, with `'*'` for all others but the primary key.
   *
   * @example
   * static override accessible = ['email', 'password'];
   */
  static accessible: Readonly<Row> = {};
  /**
   * Functions that change a field's value when input or an assignment sets it, and never when it is loaded. One
   * that gives `undefined` leaves the field as it was.
   *
   * @example
   * static override mutators = { email: (value: string) => value.toLowerCase() };
   */
  static mutators: Mutators = NO_MUTATORS;

  /** Makes an empty entity. A table's `newEntity()` takes data. */
  constructor();
  constructor(data?: unknown) {
    super();
    if (new.target.mutators !== NO_MUTATORS) installMutators(new.target);
    if (data !== undefined)
      warnOnce(`${new.target.name}: an entity's constructor ignores data. Use the table's newEntity(data).`);
  }

  /** Whether it has no row yet. */
  isNew(): boolean {
    return isNew(this);
  }

  /** Says whether `save()` should insert it or update its row. */
  setNew(isNew: boolean): this {
    const state = stateOf(this);
    // A row that is copied by making its entity new is copied whole.
    if (isNew && !state.isNew) state.forced = new Map([...state.forced].filter(([, isDirty]) => isDirty));
    state.isNew = isNew;
    return this;
  }

  /** Whether a field, or any field, differs from what was last read or saved. Edits in place count. */
  isDirty(field?: string): boolean {
    return (field === undefined ? Object.keys(this) : [field]).some((name) => isChanged(this, name));
  }

  /** The names of the fields that `isDirty()` holds for. */
  getDirty(): string[] {
    return Object.keys(this).filter((name) => isChanged(this, name));
  }

  /** Makes the next save write a field although it has not changed, or with `false`, pass over a change. */
  setDirty(field: string, isDirty = true): this {
    setDirty(this, field, Boolean(isDirty));
    return this;
  }

  /** A field as it was last read or saved. */
  getOriginal<Self, Facts, Name extends string>(
    this: Self & EntityFacts<Facts>,
    field: Name,
  ): Original<Self, Facts, Name>;
  getOriginal(field: string): unknown;
  getOriginal(field: string): unknown {
    return copyOf(originalOf(this, field));
  }

  /** The errors of this entity and of those that it holds. */
  getErrors(): EntityErrors {
    return errorsOf(this);
  }

  /**
   * The messages for one field, or none.
   *
   * @example
   * article.getError('comments.0.body');
   */
  getError(path: string): string[] {
    return errorsAt(this, path);
  }

  /** Whether it has errors or, unless told `false`, an entity that it holds has. */
  hasErrors(includeNested = true): boolean {
    return includeNested ? hasErrors(this) : hasOwnErrors(this);
  }

  /** Adds an error, which stops a save until the field is given another value. */
  setError(field: string, messages: string | readonly string[]): this;
  setError(field: string, messages: string | readonly string[], overwrite?: unknown): this {
    if (overwrite === true)
      warnOnce('setError() only adds: it ignores a third argument. Give the field another value.');
    addErrors(this, field, toList(messages));
    return this;
  }

  /** What `JSON.stringify()` writes: the fields that are not hidden, with bigints as text and bytes as Base64. */
  toJSON<Self, Facts>(this: Self & EntityFacts<Facts>): Json<Self, Facts>;
  toJSON<Self extends this>(): InferredJson<Self>;
  toJSON(): Fields {
    return toJsonFields(this, visibleFields(this));
  }

  /**
   * A copy made of plain objects at every depth, without hidden fields. Dates, bigints and bytes stay what they are.
   *
   * @example
   * return { props: { article: article.toArray() } };
   */
  toArray<Self>(this: Self): Plain<Self> {
    return plainCopy(this, new Map()) as Plain<Self>;
  }
}

/** A value without the methods of entities. */
type Plain<Value> = Value extends Entity
  ? string extends keyof Value
    ? Row
    : { [Name in keyof Value as Value[Name] extends Method ? Untyped<Value[Name], Name> : Name]: Plain<Value[Name]> }
  : Value extends readonly Entity[]
    ? Plain<Value[number]>[]
    : Value;

type Method = (...args: never[]) => unknown;

/** `any` passes for a method too. */
type Untyped<Value, Name> = unknown extends Value ? Name : never;

/** A column may be called `constructor`. */
export function classOf(entity: Entity): typeof Entity {
  return getOwn(Object.getPrototypeOf(entity) as object, 'constructor') as typeof Entity;
}

function visibleFields(entity: Entity): string[] {
  const { hidden, virtual } = classOf(entity);
  return [...Object.keys(entity), ...virtual].filter((name) => !hidden.includes(name));
}

/** @param copies Those made so far, since entities may hold each other. */
function plainCopy(value: unknown, copies: Map<unknown, Fields>): unknown {
  if (Array.isArray(value)) return value.map((item) => plainCopy(item, copies));
  if (value instanceof Map) return new Map([...value].map(([key, item]) => [key, plainCopy(item, copies)]));
  if (!(value instanceof Entity || isPlainObject(value))) return copyOf(value);
  let copy = copies.get(value);
  if (copy) return copy;
  copies.set(value, (copy = {}));
  for (const name of value instanceof Entity ? visibleFields(value) : Object.keys(value)) {
    const item = (value as Fields)[name];
    if (item !== undefined) setOwn(copy, name, plainCopy(item, copies));
  }
  return copy;
}
