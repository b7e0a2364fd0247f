import type { Prepared, TableFacts } from '../prepare/prepared.js';
import type { CallValues, ParameterList } from '../../sql/parameters.js';
import { memoized } from '../../sql/cache.js';
import { QueryShape } from './query-shape.js';

/** A table's plans are all dropped at this many, so ever-new shapes cannot grow the heap. */
const MOST_PLANS = 100;

/** A plan, and the values of one call for it. */
export interface Planned<Plan> {
  plan: Plan;
  values: CallValues;
}

/** A node of a tree of tokens, in which shapes that start alike share their way. */
class Branch {
  entry: { plan: unknown; parameters: ParameterList } | undefined;
  // Most have one way on, which then needs no Map.
  #token: unknown;
  #next: Branch | undefined;
  #others: Map<unknown, Branch> | undefined;

  follow(token: unknown): Branch | undefined {
    return token === this.#token ? this.#next : this.#others?.get(token);
  }

  grow(token: unknown): Branch {
    const branch = new Branch();
    if (this.#next || Number.isNaN(token)) (this.#others ??= new Map()).set(token, branch);
    else [this.#token, this.#next] = [token, branch];
    return branch;
  }
}

const cacheOf = memoized((_table: TableFacts) => ({ root: new Branch(), size: 0 }));

/**
 * What `make` plans for a query's shape, made only if that shape is new. Finders, callbacks and listeners have run by
 * now, so none of them is ever skipped.
 */
export function planned<Plan>(find: Prepared, make: (shape: Prepared) => Plan): Planned<Plan> {
  const shape = new QueryShape(find);
  const { tokens, values, parameters, isCacheable } = shape;
  tokens.push(make);
  const cache = cacheOf(find.table);
  let known = isCacheable ? cache.root : undefined;
  for (let i = 0; known && i < tokens.length; i++) known = known.follow(tokens[i]);
  const entry = known?.entry ?? { plan: make(shape.find), parameters };
  if (isCacheable && !known?.entry) {
    if (cache.size++ === MOST_PLANS) Object.assign(cache, { root: new Branch(), size: 1 });
    tokens.reduce((branch: Branch, token) => branch.follow(token) ?? branch.grow(token), cache.root).entry = entry;
  }
  entry.parameters.complete(values);
  return { plan: entry.plan as Plan, values };
}
