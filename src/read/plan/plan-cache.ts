import type { Prepared } from '../prepare/prepared.js';
import type { Table } from '../../orm/table/table.js';
import type { CallValues, Parameter, ParameterList } from '../../sql/parameters.js';
import { memoized } from '../../sql/cache.js';
import { QueryShape } from './query-shape.js';

/** For each table, so that ever-new shapes cannot grow the heap. */
const MOST_PLANS = 100;

/** A plan, and what one call brings to it. */
export interface Planned<Plan> {
  plan: Plan;
  values: CallValues;
  wantsPrimary: boolean;
}

/** @param offset What each call has in place of the shape's offset, if that is only a stand-in. */
export type MakePlan<Plan> = (shape: Prepared, offset?: Parameter<number>) => Plan;

interface Entry {
  plan: unknown;
  parameters: ParameterList;
  tokens: readonly unknown[];
  /** Whether a call has found it since the cache last looked for one to drop. */
  isUsed: boolean;
}

/** A node of a tree of tokens, in which shapes that start alike share their way. */
class Branch {
  entry: Entry | undefined;
  /** The entries at or below it. */
  #count = 0;
  // Most have one way on, which then needs no Map.
  #token: unknown;
  #next: Branch | undefined;
  #others: Map<unknown, Branch> | undefined;

  follow(token: unknown): Branch | undefined {
    return (token === this.#token ? this.#next : undefined) ?? this.#others?.get(token);
  }

  /** The way to a new entry. */
  enter(token: unknown): Branch {
    let branch = this.follow(token);
    if (!branch) {
      branch = new Branch();
      if (this.#next || Number.isNaN(token)) (this.#others ??= new Map()).set(token, branch);
      else [this.#token, this.#next] = [token, branch];
    }
    branch.#count++;
    return branch;
  }

  /** The way to an entry that is dropped, which is cut off where no other uses it. */
  leave(token: unknown): Branch {
    const branch = this.follow(token)!;
    if (--branch.#count > 0) return branch;
    if (branch === this.#next) this.#token = this.#next = undefined;
    else this.#others!.delete(token);
    return branch;
  }
}

class PlanCache {
  readonly #root = new Branch();
  /** Oldest first. */
  readonly #entries = new Set<Entry>();

  get(tokens: readonly unknown[]): Entry | undefined {
    let branch: Branch | undefined = this.#root;
    for (let i = 0; branch && i < tokens.length; i++) branch = branch.follow(tokens[i]);
    if (branch?.entry) branch.entry.isUsed = true;
    return branch?.entry;
  }

  add(entry: Entry): void {
    if (this.#entries.size >= MOST_PLANS) this.#dropOne();
    this.#entries.add(entry);
    entry.tokens.reduce((branch: Branch, token) => branch.enter(token), this.#root).entry = entry;
  }

  /** The oldest plan goes, but one that is in use gets another round. */
  #dropOne(): void {
    for (const entry of this.#entries) {
      this.#entries.delete(entry);
      if (!entry.isUsed) {
        entry.tokens.reduce((branch: Branch, token) => branch.leave(token), this.#root).entry = undefined;
        return;
      }
      entry.isUsed = false;
      this.#entries.add(entry);
    }
  }
}

const cacheOf = memoized((_table: Table) => new PlanCache());

/**
 * What `make` plans for a query's shape, made only if that shape is new. Finders, callbacks and listeners have run by
 * now, so none of them is ever skipped.
 */
export function planned<Plan>(find: Prepared, make: MakePlan<Plan>): Planned<Plan> {
  const shape = new QueryShape(find);
  const { tokens, values, parameters, wantsPrimary } = shape;
  tokens.push(make);
  const cache = shape.isCacheable ? cacheOf(find.table) : undefined;
  let entry = cache?.get(tokens);
  if (!entry) {
    entry = { plan: make(shape.find, shape.offset), parameters, tokens, isUsed: false };
    cache?.add(entry);
  }
  entry.parameters.complete(values);
  return { plan: entry.plan as Plan, values, wantsPrimary };
}
