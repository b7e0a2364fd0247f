import type { CompiledQuery } from 'kysely';
import type { FilterStrategy } from '../../model/query/filter-strategy.js';
import { isPartial } from '../../sql/select.js';
import { type CallValues, fill } from '../../sql/parameters.js';
import { QueryError } from '../../sql/errors.js';
import { chunks } from '../../sql/object.js';
import { chooseStrategy } from './auto.js';
import { allChildren, countChildren, filterFor } from './parents.js';
import { type ParentFacts, type Parents, type Partition, type Strategy, templateOf } from './partition.js';
import { RANKING_STRATEGIES, rankRows } from './ranking.js';
import { listFormFor, seekByList, seekByUnion } from './seek.js';

/** The statements that read the children of many parents at once. */
const AT_ONCE = { ...RANKING_STRATEGIES, rankRows, allChildren, countChildren } satisfies Record<string, Strategy>;

export interface ChildQueries {
  queries: CompiledQuery[];
  /** Missing where there is nothing to limit. */
  strategy?: Exclude<FilterStrategy, 'auto'>;
  reason?: string;
  /** What `auto` goes by. */
  facts?: ParentFacts;
  /** The column that the rows have yet to be sorted by, if there is one. */
  rankAt?: number;
}

/** A named strategy is never swapped for another: where it cannot serve, this says which one can. */
export function checkStrategy(partition: Partition, strategy: FilterStrategy): void {
  const { path, needsSeek, select } = partition;
  if (!isPartial(partition.range) || strategy === 'seek' || strategy === 'auto') return;
  if (needsSeek) {
    throw new QueryError(
      `${path}: ${strategy} ranks the children of all parents at once, but the query ${needsSeek}. Use the filter strategy seek or auto.`,
    );
  }
  if (strategy === 'inSubqueryCTE' && !select.dialect.syntax.allowsNestedCte) {
    throw new QueryError(
      `${path}: ${select.dialect.label} allows no WITH in a subquery, which inSubqueryCTE needs. Use the filter strategy innerJoinCTE or auto.`,
    );
  }
}

/** The statements that fetch each parent's page: one, unless the engine's limits call for batches. */
export function fetchStatements(
  partition: Partition,
  parents: Parents,
  wanted: FilterStrategy,
  values: CallValues,
): ChildQueries {
  if (!isPartial(partition.range) && !partition.needsSeek)
    return { queries: atOnce(partition, parents, 'allChildren', values) };
  const facts: ParentFacts = { count: parents.keys.length, hasCursors: parents.positions.size > 0 };
  const isAuto = wanted === 'auto' || !isPartial(partition.range);
  const { strategy, reason } = isAuto
    ? chooseStrategy(partition, facts)
    : { strategy: wanted, reason: 'it was asked for' };
  if (strategy !== 'seek') {
    const ranking = isAuto && !partition.select.key ? 'rankRows' : strategy;
    return { queries: atOnce(partition, parents, ranking, values), strategy, reason, facts };
  }
  const form = listFormFor(partition, facts);
  const { keys, syntax } = partition.select.dialect;
  // At worst each parent with a cursor needs a list of its own.
  const size = form && parents.positions.size < syntax.maxBranches ? keys.maxKeys : syntax.maxBranches;
  const queries = inBatches(partition, parents, size, (batch) =>
    form ? seekByList(partition, form, batch, values) : seekByUnion(partition, batch, values),
  );
  return { queries, strategy, reason, facts, rankAt: form?.rankAt };
}

export function countStatements(partition: Partition, parents: Parents, values: CallValues): ChildQueries {
  return { queries: atOnce(partition, { ...parents, positions: new Map() }, 'countChildren', values) };
}

function atOnce(
  partition: Partition,
  parents: Parents,
  kind: keyof typeof AT_ONCE,
  values: CallValues,
): CompiledQuery[] {
  const { dialect } = partition.select;
  const hasManyCursors = parents.positions.size > dialect.syntax.maxBranches;
  function compile(some: Parents): CompiledQuery {
    const filter = filterFor(partition, some);
    if (some.subquery || filter.continued.length > 0)
      return dialect.compile(fill(AT_ONCE[kind](partition, filter), values));
    const template = templateOf(partition, kind, 1, ([sql]) => AT_ONCE[kind](partition, { ...filter, sql }));
    return template.compile(values, [filter.sql]);
  }
  const whole = parents.subquery && !hasManyCursors ? compile(parents) : undefined;
  if (whole && whole.parameters.length <= dialect.maxParameters) return [whole];
  return inBatches(partition, parents, hasManyCursors ? dialect.syntax.maxBranches : dialect.keys.maxKeys, compile);
}

/** A statement for at most `size` parents each, or for fewer if their values are more than the engine binds. */
function inBatches(
  partition: Partition,
  { keys, positions }: Parents,
  size: number,
  compile: (batch: Parents) => CompiledQuery,
): CompiledQuery[] {
  if (keys.length > size)
    return chunks(keys, size).flatMap((batch) => inBatches(partition, { keys: batch, positions }, size, compile));
  const query = compile({ keys, positions });
  const share = partition.select.dialect.maxParameters / query.parameters.length;
  return share >= 1 || keys.length === 1
    ? [query]
    : inBatches(partition, { keys, positions }, Math.max(1, Math.floor(keys.length * share)), compile);
}
