import { toList } from '../support/check.js';
import { type Fields, getOwn } from '../support/object.js';
import { addErrors, type EntityErrors, errorsAt, errorsOf } from './errors.js';
import { toJsonFields } from './json.js';
import { copyOf, isChanged, markClean, stateOf, Tracked } from './state.js';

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
  /** Fields that `toJSON()` leaves out. */
  static hidden: readonly string[] = [];
  /** Getters that `toJSON()` adds. */
  static virtual: readonly string[] = [];
  /** Which fields `newEntity()` and `patchEntity()` may set. `'*'` stands for all but the primary key. */
  static accessible: Readonly<Record<string, boolean>> = {};

  /** Whether it has no row yet. */
  isNew(): boolean {
    return stateOf(this).isNew;
  }

  /** Says whether `save()` should insert it or update its row. */
  setNew(isNew: boolean): this {
    stateOf(this).isNew = isNew;
    return this;
  }

  /** Whether a field, or any field, differs from what was last read or saved. Edits in place count. */
  isDirty(field?: string): boolean {
    return (field === undefined ? Object.keys(this) : [field]).some((name) => isChanged(this, name));
  }

  getDirty(): string[] {
    return Object.keys(this).filter((name) => isChanged(this, name));
  }

  /** Makes the next save write a field although it has not changed, or with `false`, pass over a change. */
  setDirty(field: string, isDirty = true): this {
    if (isDirty) stateOf(this).forced.add(field);
    else markClean(this, [field]);
    return this;
  }

  /** A field as it was last read or saved. */
  getOriginal(field: string): unknown {
    return copyOf(stateOf(this).original.get(field));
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

  hasErrors(): boolean {
    return Object.keys(errorsOf(this)).length > 0;
  }

  /** Adds an error, which stops a save until the field is given another value. */
  setError(field: string, messages: string | readonly string[]): this {
    addErrors(this, field, toList(messages));
    return this;
  }

  toJSON(): Fields {
    const { hidden, virtual } = classOf(this);
    const names = [...Object.keys(this), ...virtual].filter((name) => !hidden.includes(name));
    return toJsonFields(this, names);
  }
}

/** A column may be called `constructor`. */
export function classOf(entity: Entity): typeof Entity {
  return getOwn(Object.getPrototypeOf(entity) as object, 'constructor') as typeof Entity;
}
