import { parseFields, type Selected } from '../../model/query/fields.js';
import { checkAggregateCount } from '../../model/query/limits.js';
import { Resolver } from '../../model/query/resolver.js';
import type { AggregateField } from '../../model/query/state.js';
import type { Term } from '../../model/query/source.js';
import { type Sql, sql } from '../../sql/fragment.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { childRange } from '../prepare/prepared.js';
import type { FromClause } from './joins.js';
import { rowMixingOf } from './row-mixing.js';
import type { Node } from './sources.js';

/**
 * Parses the select lists of all of a statement's queries, and gives the fields that are fetched.
 *
 * @param used Collects the terms that they refer to.
 */
export function selectedIn(root: Node, from: FromClause, used: Term[]): Selected[] {
  const selected: Selected[] = [];
  let aggregateCount = 0;
  (function add(node: Node): void {
    const { source, find, junction, joined, aggregates, isImplied } = node;
    const { state, path } = find;
    // An aggregate may be of a computed field, and a computed field may name an aggregate.
    for (const aggregate of aggregates) add(aggregate.node);
    for (const aggregate of aggregates) checkAggregateCount((aggregateCount += subqueryCount(aggregate)), path);
    const aggregated = aggregates.flatMap((aggregate) => aggregateFields(node, aggregate, from));
    if (!isImplied) used.push(...aggregated.flatMap(({ term }) => term.aggregate!.key));
    const resolver = new Resolver(source, path, 'column', isImplied ? undefined : used);
    const fields = parseFields([...state.fields, ...state.extraFields], state.selectTypes, resolver);
    if (isImplied) forgetMixing(node);
    else selected.push(...fields, ...aggregated.filter(({ name }) => !fields.some((field) => field.name === name)));
    if (junction) add(junction);
    for (const child of joined) add(child.node);
  })(root);
  return selected;
}

const callOf = ({ fn, column }: AggregateField, path: string): string => `${fn}(${path}.${column})`;

function subqueryCount({ join: { within }, node, fields }: Node['aggregates'][number]): number {
  const each = node.source.dialect.planner.seek.subqueriesFor(within && childRange(within).limit);
  return new Set(fields.map((field) => callOf(field, ''))).size * each;
}

/** Each different field of `selectAggregates()` is a subquery: over the limited values, or else over the join that they are in. */
function aggregateFields(
  { source, find }: Node,
  { join, node, end, fields }: Node['aggregates'][number],
  from: FromClause,
): Selected[] {
  const { path } = end.find;
  const key = source.columns(join.link.sourceKey);
  let joined: Sql | undefined;
  const terms = new Map<string, Term>();
  function termOf({ name, fn, column: field }: AggregateField, call: string): Term {
    const within = end === node ? join.within : undefined;
    const direct = within && from.subqueries.values(within, field, key);
    const rows = direct ? sql`from ${direct.from}` : (joined ??= from.correlated(source, node, join));
    const value = direct?.value ?? (field === '*' ? undefined : new Resolver(end.source, path).term(field));
    const { sql: aggregate, column } = source.dialect.values.aggregate(fn, value?.sql, value?.column, path);
    return {
      sql: sql`(select ${aggregate} ${rows})`,
      name,
      column,
      nullable: fn !== 'count',
      aggregate: { call, key },
    };
  }
  return fields.map((field) => {
    const { name } = field;
    if (source.field(name))
      throw new QueryError(`${find.path}: the aggregate ${show(name)} has the name of a column. Give it another.`);
    const call = callOf(field, path);
    const term = terms.get(call) ?? termOf(field, call);
    terms.set(call, term);
    source.computed.set(name, term);
    return { owner: source, name, term, isAdded: find.state.fields.length > 0 };
  });
}

/** An aggregate or window of an implied join would be computed over the outer query's rows, so it cannot be named. */
function forgetMixing({ source: { computed }, find }: Node): void {
  for (const [name, term] of computed) {
    const { hasAggregate, windows } = rowMixingOf(find.table._context, [term.sql]);
    if (hasAggregate || windows.length > 0) computed.delete(name);
  }
}
