import type { Index } from '../schema/column.js';
import { type Run, type Sql, sql } from '../sql/fragment.js';
import { Seek } from './seek.js';
import type { Version } from './version.js';

/** What an engine's planner can do with indexes, and what it must be told. */
export abstract class Planner {
  constructor(protected readonly version: Version) {}

  /** How it repeats a sorted, limited read for each parent. */
  get seek(): Seek {
    return new Seek();
  }

  /** Whether going from one value of an index to the next takes a recursive query, where others have DISTINCT do it. */
  readonly skipsByRecursion: boolean = false;
  /** Keeps the planner from hash joins, which a lateral join and a row lock cannot have. */
  readonly nestedLoopHint?: Sql;
  readonly indexesTakeNullsClause: boolean = false;
  /** Whether an index range can start from an OR of conditions, as a keyset is. */
  readonly seeksThroughOr: boolean = false;
  /** Whether the columns of a secondary index are followed by the primary key. */
  readonly indexesEndInPrimaryKey: boolean = false;
  /** Whether an index that holds only the start of a sort still lets a limited read stop early. */
  readonly sortsPartially: boolean = true;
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

  /** One of hundreds of conditions such as `id <> 1`, for a planner that would spend too long on their ranges. */
  oneOfManyNegations(condition: Sql): Sql {
    return condition;
  }

  /** A condition that repeats `rank <= end`, for a planner that takes it to keep far more rows than it does. */
  hintFewRows?(rank: Sql, end: number): Sql;

  /** Whether DISTINCT reads all of this index, so that a statement for each of its values can cost less. */
  scansForDistinct(_index: Index): boolean {
    return false;
  }
}
