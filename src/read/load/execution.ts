import type { CompiledQuery } from 'kysely';
import type { Database } from '../../db/database.js';
import type { Session } from '../../db/session.js';
import type { Partition } from '../top-n/partition.js';
import type { ChildQueries } from '../top-n/statements.js';
import type { Load, Plan } from '../plan/plan.js';
import type { Planned } from '../plan/plan-cache.js';
import { NONE } from '../../model/query/state.js';
import type { Stored } from '../../schema/types.js';
import type { CallValues, Parameter } from '../../sql/parameters.js';
import type { MaybePromise } from '../../sql/maybe-promise.js';

/** A step of a find, as `explain()` records it. */
export interface Step extends ChildQueries {
  path: string;
  partition?: Partition;
  plan?: Plan;
  canPrepare?: boolean;
  /** The step whose statement fetches this one's rows too. */
  sentWith?: Step;
}

/** Where a find outside a transaction goes. */
export function serverFor(database: Database, { wantsPrimary }: Planned<unknown>): Session {
  return database.hasReplicas && !wantsPrimary ? database.nextReplica() : database.primary;
}

/** One call of a find: its values, and the server that all its statements go to. */
export class Execution {
  #combined: Map<Load, Stored[][]> | undefined;

  constructor(
    readonly session: Session,
    readonly values: CallValues,
    private readonly signal?: AbortSignal,
    readonly steps?: Step[],
  ) {}

  set<Value>({ index }: Parameter<Value>, value: Value): void {
    (this.values as unknown[])[index] = value;
  }

  /** Keeps an association's rows that came with the first statement. */
  keep(load: Load, rows: Stored[][]): void {
    (this.#combined ??= new Map()).set(load, rows);
  }

  forget(): void {
    this.#combined = undefined;
  }

  kept(load: Load): Stored[][] | undefined {
    this.signal?.throwIfAborted();
    return this.#combined?.get(load);
  }

  /** The rows of all of a step's batches. */
  rows(step: Step, untyped: readonly number[] = NONE): MaybePromise<Stored[][]> {
    this.steps?.push(step);
    return step.queries.length === 1 ? this.#read(step, step.queries[0], untyped) : this.#readAll(step, untyped);
  }

  #read({ path, canPrepare }: Step, query: CompiledQuery, untyped: readonly number[]): MaybePromise<Stored[][]> {
    this.signal?.throwIfAborted();
    return this.session.readRows(query, path, untyped, canPrepare, this.signal);
  }

  async #readAll(step: Step, untyped: readonly number[]): Promise<Stored[][]> {
    const batches: Stored[][][] = [];
    for (const query of step.queries) batches.push(await this.#read(step, query, untyped));
    return batches.flat();
  }
}
