import type { NumberedKey } from '../../engines/keys.js';
import type { RowRange, Select } from '../../sql/select.js';
import type { Source, Term } from '../../model/query/source.js';
import type { Stored } from '../../schema/types.js';
import { Cache, memoized } from '../../sql/cache.js';
import type { Sql } from '../../sql/fragment.js';
import { Template } from '../../sql/template.js';

/** A child query, and the range of it that each parent is to get. */
export interface Partition {
  path: string;
  /** The child query, with no word of parents in it. */
  select: Select;
  range: RowRange;
  /** Columns of the select's first table. */
  foreignKey: readonly Term[];
  /**
   * Whether the foreign key, which is then among the columns, tells whose child a row is. Where the database
   * may call other values equal than JavaScript does, a last column holds the parent's ordinal instead.
   */
  isExact: boolean;
  /** The columns that the conditions pin to a constant, which an index may have before the sort. */
  pinned: readonly Term[];
  /** Whether the joins only add columns, so that the first table alone tells which rows win. */
  needsNoJoins: boolean;
  /** Whether a step of a `via` has no index on its foreign key. */
  scansPath?: boolean;
  /** Why the query cannot be run for all parents at once, if it cannot. */
  needsSeek?: string;
}

/** The parents of one statement. */
export interface Parents {
  keys: readonly NumberedKey[];
  /** By ordinal, the sort values after which a parent continues. */
  positions: ReadonlyMap<number, readonly Stored[]>;
  /** A select of the same keys, with the names of its columns, to be used in their place. */
  subquery?: { sql: Sql; names: readonly Sql[] };
}

/** As much of the parents as the choice of a statement's shape depends on. */
export interface ParentFacts {
  count: number;
  hasCursors: boolean;
}

/** How a statement for many parents at once finds their children. */
export interface ParentFilter {
  /** A key list to join if `isList`, and otherwise a condition on the foreign key. */
  sql: Sql;
  isList: boolean;
  /** The parents that continue from a cursor. */
  continued: readonly { key: NumberedKey; position: readonly Stored[] }[];
}

export type Strategy = (partition: Partition, parents: ParentFilter) => Sql;

/** A table for FROM or JOIN, and the conditions that tie its rows to their parent. */
export interface JoinedTable {
  table: Sql;
  on: Sql[];
}

/** The limited rows of a parent that is in the same statement. Every join, test and aggregate within a limit is one. */
export interface LimitedJoin {
  /** Its select has the columns of one table, which `target` is to show. */
  partition: Partition;
  /** The columns that tell the select's rows apart, if that table has such. */
  key: readonly Term[] | undefined;
  /** That table in the outer statement. */
  target: Source;
  /** The conditions that a foreign key is the parent's. */
  matches(foreignKey: readonly Term[]): Sql[];
}

/** Cursors come from outside, and each pattern of NULLs in them is a kind of statement. */
const templatesOf = memoized((_partition: Partition) => new Cache<Template>(64));

/** A partition's SQL of one `kind`, which is built once and then only given the parents' parts. */
export function templateOf(
  partition: Partition,
  kind: string,
  partCount: number,
  build: (parts: Sql[]) => Sql,
): Template {
  const known = templatesOf(partition);
  return known.get(kind) ?? known.set(kind, new Template(partition.select.dialect, build, partCount));
}
