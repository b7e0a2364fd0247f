import type { Locking, Range } from '../../engines/syntax.js';
import { boundPosition, isBefore, limited } from '../../sql/keyset.js';
import { seekGroups } from '../top-n/seek-groups.js';
import { hasCursors, type Prepared } from '../prepare/prepared.js';
import { flatten } from '../../sql/nesting.js';
import {
  fetching,
  helperTerm,
  isPartial,
  named,
  namesOf,
  narrowed,
  render,
  reversed,
  type RowRange,
  type Select,
  withCtes,
} from '../../sql/select.js';
import { rangeOf } from '../../model/query/state.js';
import type { Stored } from '../../schema/types.js';
import { asNode, EMPTY, join, type Sql, sql, text } from '../../sql/fragment.js';
import { type CallValues, fill, type Parameter, placeholder } from '../../sql/parameters.js';
import { Template } from '../../sql/template.js';
import { QueryError } from '../../sql/errors.js';
import { withFewestJoins } from './implied-joins.js';
import { partitionOf } from './partitioning.js';
import { type Plan, planOf } from './plan.js';
import { addPositions } from './positions.js';
import type { Statement } from './statement.js';
import { StatementBuilder } from './subqueries.js';

/** How the rows of a root query are asked for. */
export type Reading = 'list' | 'page' | 'stream';

export function planRoot(given: Prepared, reading: Reading, offset?: Parameter<number>): Plan {
  const { state, path } = given;
  const locking = lockingOf(given);
  const builder = new StatementBuilder();
  const statement = builder.build(locking?.spreads ? withFewestJoins(given) : given);
  const range = { ...rangeOf(state), withTies: state.withTies, offsetSql: offset && offsetOf(given, offset) };
  const isStreamed = reading === 'stream';
  if (state.withTies && (isStreamed || statement.order.length === 0))
    throw new QueryError(
      `${path}: withTies() needs a sort order, and cannot be streamed. Call orderBy() and toArray().`,
    );
  if (isStreamed && state.fromEnd && statement.groups.length === 0)
    throw new QueryError(
      `${path}: stream() goes forward, so it cannot count from the end. Turn the sort around, or call toArray().`,
    );

  const isPositioned = reading !== 'list' || hasCursors(given);
  const positions = isPositioned
    ? addPositions(statement, isStreamed && !hasCursors(given) ? 'stream()' : 'a cursor')
    : undefined;
  if (!positions && (state.breaksTies || state.fromEnd || statement.groups.length > 0)) statement.breakTies();
  const plan = planOf(statement, builder, range, positions);
  if (locking) return locked(plan, statement, locking);
  return plan.select.perGroup ? withGroupsSought(plan, statement, range) : plan;
}

function offsetOf({ table }: Prepared, offset: Parameter<number>): Sql {
  const { syntax } = table._context.dialect;
  return placeholder(
    offset.list.derive((values) => asNode(syntax.offsetValue(offset.in(values)))),
    text('?'),
  );
}

/** The select of how many rows match, whatever the range. */
export function planCount(find: Prepared): Template {
  const select = flatten(new StatementBuilder().build(find).select());
  return new Template(select.dialect, () =>
    fetching({ ...select, columns: [helperTerm(text('count(*)'))], order: [] }),
  );
}

/** A query as a subquery, in brackets. */
export function planSubquery(find: Prepared, offset?: Parameter<number>): (values: CallValues) => Sql {
  const plan = planRoot(find, 'list', offset);
  return (values) => {
    const [select, range] = rowsOf(plan, plan.range, values);
    const columns = select.columns.filter((_term, at) => plan.askedAt.has(at));
    const names = namesOf(select.dialect, columns);
    const list = columns.map((term, i) => named(term, names[i]));
    // MariaDB allows no LIMIT directly inside IN.
    const body = isPartial(range)
      ? sql`select ${join(names)} from (${render(select, list, range)}) as _limited`
      : render(select, list);
    return fill(sql`(${withCtes(select, body)})`, values);
  };
}

/** A range of the plan's rows between the call's cursors, or else after `position`. */
export function rowsOf(plan: Plan, range: RowRange, values: CallValues, position?: readonly Stored[]): [Select, Range] {
  const bounds = plan.isContinued ? plan.positions?.bounds.in(values) : undefined;
  const [start, end] = [position ?? bounds?.starts[0]?.position, bounds?.ends[0]?.position];
  const flat = end && flatten(plan.select);
  const select = flat ? narrowed(flat, isBefore(flat, end)) : plan.select;
  return limited(select, range, start && boundPosition(select, start));
}

function withGroupsSought(plan: Plan, statement: Statement, range: RowRange): Plan {
  const { groups, from, find } = statement;
  if (groups.some(({ source }) => source !== from.first)) return plan;
  const all = statement.select();
  const select = find.state.fromEnd ? { ...all, order: reversed(all.order), isReversed: true } : all;
  const partition = { ...partitionOf(statement, select, range, true), foreignKey: groups };
  const sought = seekGroups(partition, find.given!.parameters);
  const lookups = [...plan.lookups, { use: partition, seeks: sought !== undefined }];
  if (!sought) return { ...plan, lookups };
  const order = select.isReversed ? reversed(sought.select.order) : sought.select.order;
  return { ...plan, lookups, walk: sought.walk, select: { ...sought.select, order, isReversed: false } };
}

function lockingOf({ state: { lock }, table, path }: Prepared): Locking | undefined {
  const { dialect } = table._context;
  const locking = lock && dialect.syntax.locking(dialect.quote(table.getAlias()), lock, dialect.version);
  if (typeof locking === 'string') throw new QueryError(`${path}: ${locking}`);
  return locking;
}

function locked(plan: Plan, statement: Statement, { hint = EMPTY, clause, spreads }: Locking): Plan {
  const { path, select } = plan;
  if (!statement.isRowWise || select.perGroup || plan.range.withTies) {
    throw new QueryError(
      `${path}: forUpdate() locks rows of the table, which groups, windows, distinct(), ties and partitionBy() hide. Find their keys first, and lock by those.`,
    );
  }
  // A joined row that is locked would be skipped too, and look as if it were missing.
  if (spreads && statement.find.state.lock!.skipLocked && select.joins.length > 0) {
    throw new QueryError(
      `${path}: ${select.dialect.label} would also skip the locked rows of joined tables. Filter by a subquery in place of the join.`,
    );
  }
  // A hash join would read, and so lock, every row before the limit applies.
  const loops = select.joins.length > 0 ? select.dialect.planner.nestedLoopHint : undefined;
  return {
    ...plan,
    select: { ...select, from: sql`${select.from}${hint}`, lock: clause, hint: loops },
    unlocked: select,
  };
}
