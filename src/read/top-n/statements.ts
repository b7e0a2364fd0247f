import type { CompiledQuery } from 'kysely';
import type { FilterStrategy } from '../../model/query/filter-strategy.js';
import { isPartial } from '../../model/query/select.js';
import type { Sql } from '../../sql/fragment.js';
import type { CallValues } from '../../sql/parameters.js';
import { compileFor } from '../../sql/template.js';
import { QueryError } from '../../sql/errors.js';
import { chunks } from '../../sql/object.js';
import { chooseStrategy } from './auto.js';
import { inSubqueryCTE } from './in-subquery-cte.js';
import { inSubqueryJoin } from './in-subquery-join.js';
import { inSubqueryTable } from './in-subquery-table.js';
import { innerJoinCTE } from './inner-join-cte.js';
import { innerJoinSubquery } from './inner-join-subquery.js';
import { allChildren, countChildren, filterFor } from './parents.js';
import type { ParentFacts, Parents, Partition, Strategy } from './partition.js';
import { rankRows } from './ranking.js';
import { seekByList } from './seek-by-list.js';
import { seekByUnion } from './seek-by-union.js';
import type { ListForm } from './seek-parts.js';
import { listFormFor, rankIn } from './seek.js';
import { fromTemplate } from './templates.js';

const STRATEGIES = { inSubqueryTable, inSubqueryCTE, inSubqueryJoin, innerJoinCTE, innerJoinSubquery };

export interface Statements {
  queries: CompiledQuery[];
  /** Missing where there is nothing to limit. */
  strategy?: Exclude<FilterStrategy, 'auto'>;
  reason?: string;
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
): Statements {
  if (!isPartial(partition.range) && !partition.needsSeek)
    return { queries: atOnce(partition, parents, allChildren, values) };
  const isAuto = wanted === 'auto' || !isPartial(partition.range);
  const { strategy, reason } = isAuto
    ? chooseStrategy(partition, factsOf(parents))
    : { strategy: wanted, reason: 'it was asked for' };
  if (strategy !== 'seek') {
    const ranking = isAuto && !partition.select.key ? rankRows : STRATEGIES[strategy];
    return { queries: atOnce(partition, parents, ranking, values), strategy, reason };
  }
  const form = listFormFor(partition, factsOf(parents));
  return { queries: seeking(partition, form, parents, values), strategy, reason, rankAt: rankIn(form, partition) };
}

export function countStatements(partition: Partition, parents: Parents, values: CallValues): Statements {
  return { queries: atOnce(partition, { ...parents, positions: new Map() }, countChildren, values) };
}

function factsOf({ keys, positions }: Parents): ParentFacts {
  return { count: keys.length, hasCursors: positions.size > 0 };
}

function seeking(
  partition: Partition,
  form: ListForm | undefined,
  parents: Parents,
  values: CallValues,
): CompiledQuery[] {
  const { maxKeys } = partition.select.dialect.keys;
  const { maxBranches } = partition.select.dialect.syntax;
  if (!form)
    return inBatches(partition, values, parents.keys, maxBranches, (keys) =>
      seekByUnion(partition, { ...parents, keys }),
    );
  // At worst each parent with a cursor needs a list of its own.
  const size = parents.positions.size >= maxBranches ? maxBranches : maxKeys;
  return inBatches(partition, values, parents.keys, size, (keys) => seekByList(partition, form, { ...parents, keys }));
}

function atOnce(partition: Partition, parents: Parents, strategy: Strategy, values: CallValues): CompiledQuery[] {
  const { dialect } = partition.select;
  const { positions } = parents;
  const hasManyCursors = positions.size > dialect.syntax.maxBranches;
  if (parents.subquery && !hasManyCursors) {
    const query = compileFor(dialect, strategy(partition, filterFor(partition, parents)), values);
    if (query.parameters.length <= dialect.maxParameters) return [query];
  }
  return inBatches(
    partition,
    values,
    parents.keys,
    hasManyCursors ? dialect.syntax.maxBranches : dialect.keys.maxKeys,
    (keys) => {
      const filter = filterFor(partition, { keys, positions });
      if (filter.continued.length > 0) return strategy(partition, filter);
      return fromTemplate(partition, strategy, [filter.sql], ([sample]) =>
        strategy(partition, { ...filter, sql: sample }),
      );
    },
  );
}

function inBatches(
  partition: Partition,
  values: CallValues,
  keys: Parents['keys'],
  size: number,
  build: (keys: Parents['keys']) => Sql,
): CompiledQuery[] {
  if (keys.length > size)
    return chunks(keys, size).flatMap((batch) => inBatches(partition, values, batch, size, build));
  const { dialect } = partition.select;
  const query = compileFor(dialect, build(keys), values);
  const share = dialect.maxParameters / query.parameters.length;
  return share >= 1 || keys.length === 1
    ? [query]
    : inBatches(partition, values, keys, Math.max(1, Math.floor(keys.length * share)), build);
}
