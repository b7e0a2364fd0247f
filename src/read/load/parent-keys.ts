import type { Link } from '../../model/association/link.js';
import type { NumberedKey } from '../../engines/keys.js';
import type { Column } from '../../schema/column.js';
import { convertKey } from '../../schema/encode.js';
import { keyToken } from '../../schema/key-token.js';
import type { Stored } from '../../schema/types.js';

/** The different keys of some owners, as the child's columns hold them. Each has an ordinal, counted from 0. */
export class ParentKeys {
  readonly keys: NumberedKey[] = [];
  /** For each owner its ordinal, or -1 if no child can match its key. */
  readonly ownerOrdinals: number[] = [];
  /** Whether two owners have the same key. */
  hasRepeats = false;
  readonly #ordinals = new Map<unknown, number>();
  readonly #columns: readonly Column[];
  readonly #whole: number[];

  constructor({ sourceKey, childKey }: Link, rows: readonly (readonly Stored[])[], keyAt: readonly number[]) {
    this.#columns = childKey;
    this.#whole = keyAt.map((_at, i) => i);
    for (const row of rows) {
      const values = new Array<Stored>(keyAt.length);
      let hasNull = false;
      for (let i = 0; i < keyAt.length; i++) {
        values[i] = convertKey(row[keyAt[i]], sourceKey[i], childKey[i]) ?? null;
        hasNull ||= values[i] === null;
      }
      if (hasNull) {
        this.ownerOrdinals.push(-1);
        continue;
      }
      const token = keyToken(values, childKey, this.#whole);
      let ordinal = this.#ordinals.get(token);
      if (ordinal === undefined) {
        this.#ordinals.set(token, (ordinal = this.keys.length));
        this.keys.push({ ordinal, values });
      } else {
        this.hasRepeats = true;
      }
      this.ownerOrdinals.push(ordinal);
    }
  }

  ordinalOfKey(values: readonly Stored[]): number | undefined {
    return this.ordinalOfRow(values, this.#whole);
  }

  /** By the foreign key at these positions, or else by the ordinal in the last column. */
  ordinalOfRow(row: readonly Stored[], foreignKeyAt: readonly number[] | undefined): number | undefined {
    return foreignKeyAt ? this.#ordinals.get(keyToken(row, this.#columns, foreignKeyAt)) : Number(row.at(-1));
  }
}
