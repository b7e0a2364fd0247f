import type { CompiledQuery } from 'kysely';
import type { FieldPacket } from 'mysql2';
import { Repeats } from '../repeats.js';

/** The server's limit is for all its clients together, and by default is about 100 for each. */
const MOST_PREPARED = 50;
const LONGEST_PREPARED = 8000;
/** A list of values makes another statement for each length. */
const MOST_PARAMETERS = 20;
/** FLOAT and TIME, which the binary protocol may spell otherwise than text does. */
const SPELT_OTHERWISE = new Set<unknown>([4, 11]);
/** The server or a proxy has lost the statement, cannot prepare it, has too many, or fails to prepare it again. */
const REFUSALS = new Set<unknown>([1243, 1295, 1461, 1615]);
/** A parameter has the client's collation, where a literal has the connection's. */
const MIXED_COLLATIONS = new Set<unknown>([1267, 1270, 1271]);

/** Any other value means something else as a parameter than as a literal: a bigint would be compared as a double. */
const isSameBound = (value: unknown): boolean =>
  typeof value === 'string' || typeof value === 'boolean' || Number.isSafeInteger(value);

/** Decides which statements one connection prepares. */
export class Preparing {
  readonly #repeats = new Repeats(MOST_PREPARED, () => true);
  readonly #needText = new Set<string>();

  takes({ sql, parameters }: CompiledQuery): boolean {
    const fits =
      sql.length <= LONGEST_PREPARED && parameters.length <= MOST_PARAMETERS && parameters.every(isSameBound);
    return fits && !this.#needText.has(sql) && this.#repeats.get(sql) !== undefined;
  }

  /** Whether the statement must run again as text, as it will from now on. */
  givesUp({ sql }: CompiledQuery, error: { errno?: number } | null, fields: FieldPacket[]): boolean {
    const needsText = error
      ? REFUSALS.has(error.errno) || MIXED_COLLATIONS.has(error.errno)
      : fields.some(({ columnType }) => SPELT_OTHERWISE.has(columnType));
    if (needsText) this.#needText.add(sql);
    return needsText;
  }
}
