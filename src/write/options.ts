import type { Row } from '../model/entity/entity.js';
import type { Associated } from './input/options.js';

/** Other options reach the listeners. */
export interface DeleteOptions extends Row {
  /** With `false`, the table's rules are not checked. */
  checkRules?: boolean;
  /** Under `SoftDelete`, removes rows for good, with their dependents, marked ones too. */
  hard?: boolean;
}

/** Other options reach the listeners. */
export interface SaveOptions extends DeleteOptions {
  /** Saves only these associations. Unless set, all that the entity holds. */
  associated?: Associated<SaveOptions> | boolean;
  /** Gives each entity every column as it was stored, with defaults and what triggers set, or only these of its own. */
  readBack?: boolean | readonly string[];
}

/** The rest are those of `save()`. */
export interface FindOrCreateOptions extends SaveOptions {
  /** With `false`, a new entity does not start with the values that were searched for. */
  defaults?: boolean;
}

/** For `updateAll()`. */
export interface BulkOptions {
  /** Allows empty conditions, which mean every row. */
  all?: boolean;
}

/** For `deleteAll()`. */
export type DeleteAllOptions = BulkOptions & Pick<DeleteOptions, 'hard'>;

/** How `upsertAll()` finds and changes the rows that exist. */
export interface UpsertOptions<Name extends string = string> {
  /** The columns of the primary key or of a unique index, which tell whether a row exists. */
  uniqueBy: Name | readonly Name[];
  /** What a row that exists gets. Unless set, all the columns that are given, but for the primary key. */
  update?: readonly Name[];
}
