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
  /** It takes a value of any type, as in SQLite. */
  readonly isUntyped?: boolean;
  readonly isIndexed?: boolean;
  /** It is in an index, but only after other columns, which decide whether that is used. */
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
  /** What it can hold although its type cannot: 'infinity', a zero date. */
  readonly special?: { test(text: string): boolean };
  /** Other such values, which were seen in its rows. */
  readonly strays?: ReadonlySet<unknown>;
  /** An enum takes a label, or a UUID is kept, in either case. */
  readonly keepsCase?: boolean;
  /** For booleans kept as numbers: whether a filter must take any but 0 for true, which no index serves in order. */
  readonly flags?: 'zeroOrOne' | 'any';
  /** The steps that it divides a second into. */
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
  /** What its rows tell for the types that a table may give it instead. */
  readonly overrides?: Readonly<Record<string, Storage | undefined>>;
}
