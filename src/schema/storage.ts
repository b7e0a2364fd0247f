/** What a number counts in a column of timestamps: from 1970, or Julian days. */
export const TIME_UNITS = ['seconds', 'milliseconds', 'julian'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** How a timestamp is written as text. */
export interface Spelling {
  readonly separator: string;
  /** The least digits of a second's fraction. */
  readonly digits: number;
  /** How it says UTC. */
  readonly suffix: string;
}

/** How the values of one engine's own type become objects, and back. `write` gives undefined for one that it refuses. */
export interface Codec {
  read: (stored: unknown) => unknown;
  write: (value: unknown, previous?: unknown) => unknown;
}

/** How one column keeps its values, beyond what its type says. Each engine tells what applies to it. */
export interface Storage {
  /** It takes a value of any type, as every column of SQLite does. */
  readonly isUntyped?: boolean;
  readonly isIndexed?: boolean;
  /** It is in an index, but never as the first column, so its value cannot decide which index SQLite picks. */
  readonly picksNoIndex?: boolean;
  /** The size of an integer or a float. */
  readonly bits?: number;
  readonly isUnsigned?: boolean;
  /** The places that a float is rounded to. */
  readonly places?: number;
  /** What a MySQL SET may list, in the order in which it keeps them. */
  readonly members?: readonly string[];
  readonly codec?: Codec;
  /** Text loses its trailing spaces, and bytes are filled up with zeros. */
  readonly isPadded?: boolean;
  /** Characters that it cannot hold. In JSON, their escapes. */
  readonly lacks?: RegExp;
  /** Text that the column can hold although its type has no such value: PostgreSQL's 'infinity', MySQL's zero date. */
  readonly special?: { test(text: string): boolean };
  /** Values of another type that were seen in its rows, such as 'n/a' among SQLite's integers. */
  readonly strays?: ReadonlySet<unknown>;
  /** For an enum, a label may be given in either case. For a UUID, its case is stored as it is given. */
  readonly keepsCase?: boolean;
  /** For booleans that are kept as numbers. With `any`, a condition must count 2 as true too, and so cannot use an index. */
  readonly flags?: 'zeroOrOne' | 'any';
  /** How many steps it divides a second into: 1 for whole seconds, 1000 for milliseconds. */
  readonly ticks?: number;
  /** Whether a time goes to the nearest step, and not to the one before. */
  readonly rounds?: boolean;
  /** The last time that it holds, if it holds only times of day. */
  readonly endOfDay?: string;
  /** How numbers are read as timestamps. Without it, each number's size decides. */
  readonly unit?: TimeUnit;
  /** Timestamps are written as numbers. */
  readonly isNumeric?: boolean;
  readonly spelling?: Spelling;
  /** Its rows spell their values in several ways, and so do not sort as they are stored. */
  readonly isMixed?: boolean;
  /** Subqueries for its least and greatest value, where an index makes them cheap. */
  readonly extremes?: readonly [least: string, greatest: string];
  /** For a type of a PostgreSQL extension, how it spells `<`, `<=`, `=`, `>=` and `>`. */
  readonly operators?: readonly string[];
  /** For a PostgreSQL type that must not be named: a select of no rows, which has that type all the same. */
  readonly typedSelect?: string;
  readonly isDomain?: boolean;
  /** What its rows say about how it would keep another type, should `setColumnType()` give it one. */
  readonly overrides?: Readonly<Record<string, Storage | undefined>>;
}
