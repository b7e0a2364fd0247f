import type { Row } from '../model/entity/entity.js';
import type { Associated } from './input/options.js';

/** Other options reach the listeners. */
export interface DeleteOptions extends Row {
  /** With `false`, the table's rules are not checked. */
  checkRules?: boolean;
}

/** Other options reach the listeners. */
export interface SaveOptions extends DeleteOptions {
  /** Saves only these associations. Unless set, all that the entity holds. */
  associated?: Associated<SaveOptions> | boolean;
}

/** The rest are those of `save()`. */
export interface FindOrCreateOptions extends SaveOptions {
  /** With `false`, a new entity does not start with the values that were searched for. */
  defaults?: boolean;
}

/** For `updateAll()` and `deleteAll()`. */
export interface BulkOptions {
  /** Allows empty conditions, which mean every row. */
  all?: boolean;
}

/** How `upsertAll()` finds and changes the rows that exist. */
export interface UpsertOptions<Name extends string = string> {
  /** The columns of the primary key or of a unique index, which tell whether a row exists. */
  uniqueBy: Name | readonly Name[];
  /** What a row that exists gets. Unless set, all the columns that are given. */
  update?: readonly Name[];
}
