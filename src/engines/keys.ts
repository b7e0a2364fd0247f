import type { Column } from '../schema/column.js';
import type { Stored } from '../schema/decode.js';
import { type Sql, sql, type SqlText, text } from '../sql/fragment.js';
import type { Values } from './values.js';
import type { Version } from './version.js';

/** A parent's key, and its position among the parents being loaded. */
export interface NumberedKey {
  ordinal: number;
  values: readonly Stored[];
}

/** The alias of a key list, whose columns are `_k0`, `_k1`, ... and `_ordinal`. */
export const KEYS = text('_keys');
export const keyName = (i: number): SqlText => text(`_k${i}`);

/** How the keys of many parents are sent in one statement. */
export abstract class Keys {
  constructor(
    protected readonly version: Version,
    protected readonly values: Values,
  ) {}

  /** The most parents in one key list. */
  get maxKeys(): number {
    return Infinity;
  }
  abstract keyList(keys: readonly NumberedKey[], columns: readonly Column[]): Sql;
  /** A parent's key, which the child's column may be unable to hold. */
  bindKey(value: Stored, column: Column): Sql {
    return this.values.bind(value, column);
  }

  /** A list of single keys that a statement starts from, and that need not have ordinals. */
  valueList(keys: readonly NumberedKey[], column: Column): Sql {
    return this.keyList(keys, [column]);
  }

  /**
   * A key list whose keys go on with sort values, for engines that can start an index range from a column of it.
   * The others need constants for that.
   */
  positionList?(keys: readonly NumberedKey[], columns: readonly Column[]): Sql;

  /** A column or a value that the planner is not to look at: the column's index is not used, nor the value's statistics. */
  opaque(expression: Sql): Sql {
    return expression;
  }

  /** A column of the key list, as the child's column is compared with it. */
  keyValue(i: number, _column: Column): Sql {
    return sql`${KEYS}.${keyName(i)}`;
  }
}
