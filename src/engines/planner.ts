import type { Index } from '../schema/column.js';
import type { Stored } from '../schema/types.js';
import { type Run, type Sql, sql } from '../sql/fragment.js';
import type { Version } from './version.js';

/** What an engine's planner can do with indexes, and what it must be told. */
export abstract class Planner {
  constructor(protected readonly version: Version) {}

  /** How a sorted, limited read is repeated per parent within one statement. */
  abstract readonly seekForm: 'lateral' | 'correlated' | 'offsets' | 'union';
  /** How such a read is joined to the rows of another select. */
  abstract readonly joinForm: 'lateral' | 'lateralKeys' | 'in' | 'offsets';
  /** Whether a limited read fetches many rows past its limit, which costs little only while the index has all it needs. */
  get readsAhead(): boolean {
    return false;
  }
  /** Whether going from one value of an index to the next takes a recursive query, where others have DISTINCT do it. */
  readonly skipsByRecursion: boolean = false;
  /** Whether the rows of a limited lateral subquery leave the join in its order, with no second sort. */
  readonly keepsLateralOrder: boolean = false;
  /** Keeps the planner from hash joins, which a lateral join and a row lock cannot have. */
  readonly nestedLoopHint?: Sql;
  readonly indexesTakeNullsClause: boolean = false;
  /** Whether an index range can start from an OR of conditions, as a keyset is. */
  readonly seeksThroughOr: boolean = false;
  /** Whether the columns of a secondary index are followed by the primary key. */
  readonly indexesEndInPrimaryKey: boolean = false;
  /** Whether an index that holds only the start of a sort still lets a limited read stop early. */
  readonly sortsPartially: boolean = true;
  /** Whether a correlated read uses a sort index only if its ORDER BY starts with the key, although that is fixed. */
  get needsKeyInOrder(): boolean {
    return false;
  }
  /** Ranking beats a seek where a parent has fewer than this many children for each one that is wanted. */
  get seekBreakEven(): number {
    return 0;
  }
  /** Whether one statement can keep the parents' rows, in order, and seek their children from there. */
  readonly keepsRows: boolean = false;
  abstract explain(run: Run, statement: Sql): Promise<string[]>;

  /** The condition that `from ... where ...` finds no row. */
  notExists(rows: Sql, _hasSubquery: boolean): Sql {
    return sql`not exists (select 1 ${rows})`;
  }

  /** A condition that repeats `rank <= end`, for a planner that takes it to keep far more rows than it does. */
  hintFewRows?(rank: Sql, end: number): Sql;

  /** What follows a table's name where a keyset is to start from its sort index, and not from these others. */
  hintKeyset?(others: readonly Index[]): Sql;

  /** Whether DISTINCT reads all of this index, so that a statement for each of its values can cost less. */
  scansForDistinct(_index: Index): boolean {
    return false;
  }

  /** Orders two stored values, neither null, as the engine does. Only where sorting a few rows here costs less. */
  compareStored?(a: Stored, b: Stored): number;
}
