import type { CompiledQuery } from 'kysely';
import { type Page, pageOf } from '../paging/page.js';
import { limited } from '../../sql/keyset.js';
import { withoutChildren, withChildren, type FirstStatement } from '../plan/first-statement.js';
import { type Plan, withNextRow } from '../plan/plan.js';
import { positionIn } from '../plan/positions.js';
import { planRoot, type Reading, rowsOf } from '../plan/root.js';
import { walkGroups } from '../top-n/seek-groups.js';
import { hasCursors, type Prepared } from '../prepare/prepared.js';
import { fetching, ONE_ROW, type RowRange } from '../../sql/select.js';
import type { Stored } from '../../schema/types.js';
import { type CallValues, fill, type Parameter } from '../../sql/parameters.js';
import { andThen, type MaybePromise } from '../../sql/maybe-promise.js';
import type { Execution, Step } from './execution.js';
import { format, objectsOf } from './results.js';

/** A root query's plan with its first statement, which is the same for every call that has no cursor of its own. */
export interface RootPlan {
  plan: Plan;
  range: RowRange;
  alone?: FirstStatement;
  combined?: FirstStatement;
}

/**
 * Whether a page learns that there are more rows by fetching one too many. With ties it has no known length, and under
 * `forUpdate()` that row would be locked.
 */
function looksPast({ range, unlocked }: Plan): boolean {
  return !range.withTies && !unlocked;
}

export function rootPlanOf(find: Prepared, reading: Reading, offset?: Parameter<number>): RootPlan {
  const plan = planRoot(find, reading, offset);
  const range = withNextRow(plan.range, reading === 'page' && looksPast(plan));
  if (hasCursors(find) || reading === 'stream') return { plan, range };
  const statement = fetching(...limited(plan.select, range));
  return { plan, range, alone: withoutChildren(plan, statement), combined: withChildren(plan, statement) };
}

/** The statement that is sent first, and its SQL with the call's values. */
export function firstStatementOf(
  { plan, range, alone, combined }: RootPlan,
  values: CallValues,
): [Omit<FirstStatement, 'template'>, CompiledQuery] {
  const { dialect } = plan.select;
  const whole = combined?.template.compile(values);
  if (whole && whole.parameters.length <= dialect.maxParameters) return [combined!, whole];
  if (alone) return [alone, alone.template.compile(values)];
  return [{ untyped: plan.untyped, combined: [] }, statementAfter(plan, range, values)];
}

function statementAfter(plan: Plan, range: RowRange, values: CallValues, position?: Stored[]): CompiledQuery {
  return plan.select.dialect.compile(fill(fetching(...rowsOf(plan, range, values, position)), values));
}

/** The root's rows in the order in which they are read. Those of its children that came along stay with the execution. */
function rootRows(root: RootPlan, execution: Execution): MaybePromise<Stored[][]> {
  const { plan } = root;
  const [{ untyped, split, combined }, query] = firstStatementOf(root, execution.values);
  const step: Step = { path: plan.path, plan, queries: [query], canPrepare: plan.canPrepare && !split };
  const rows = execution.rows(step, untyped);
  if (!split) return rows;
  return andThen(rows, (all) => {
    const lists = split(all);
    combined.forEach(({ load, partition, reason }, i) => {
      execution.steps?.push({
        path: partition.path,
        plan: load.plan,
        queries: [],
        partition,
        strategy: 'seek',
        reason,
        sentWith: step,
      });
      execution.keep(load, lists[i + 1]);
    });
    return lists[0];
  });
}

export function loadList(root: RootPlan, execution: Execution): MaybePromise<unknown> {
  const { plan } = root;
  const found = plan.walk
    ? walkGroups(plan.path, plan.walk, execution).then(() => rootRows(root, execution))
    : rootRows(root, execution);
  const objects = andThen(found, (rows) =>
    objectsOf(
      plan,
      plan.select.isReversed ? rows.reverse() : rows,
      plan.isRepeatable ? plan.select : undefined,
      execution,
    ),
  );
  return plan.formatters ? andThen(objects, (list) => format(list, plan.formatters, execution)) : objects;
}

export async function loadPage(root: RootPlan, execution: Execution): Promise<Page<unknown>> {
  const { plan } = root;
  const { limit = Infinity, withTies } = plan.range;
  const positions = plan.positions!;
  const { cursors, starts } = positions.bounds.in(execution.values);
  const found = await rootRows(root, execution);
  const rows = withTies ? found : found.slice(0, limit);
  const last = rows.length > 0 ? positionIn(rows.at(-1)!, positions) : undefined;
  const unlocked = { ...plan, select: plan.unlocked ?? plan.select };
  const hasMore = looksPast(plan)
    ? found.length > limit
    : rows.length >= limit && (await rowsAfter(unlocked, ONE_ROW, last, execution)).length > 0;
  const endCursor = last ? cursors.write([], last) : (starts[0]?.text ?? null);
  if (plan.select.isReversed) rows.reverse();
  const objects = await objectsOf(plan, rows, undefined, execution);
  const results = await format([...objects], plan.formatters, execution);
  return pageOf(plan.path, objects, results, { hasMore, endCursor }, (i) =>
    cursors.write([], positionIn(rows[i], positions)),
  );
}

/** The rows of a stream that come after a position, how many they are, and the position of the last. */
export async function loadBatch(
  { plan }: RootPlan,
  range: RowRange,
  position: Stored[] | undefined,
  execution: Execution,
): Promise<{ results: unknown; count: number; last: Stored[] }> {
  const rows = await rowsAfter(plan, range, position, execution);
  const last = positionIn(rows.at(-1) ?? [], plan.positions!);
  const results = await format(await objectsOf(plan, rows, undefined, execution), plan.formatters, execution);
  return { results, count: rows.length, last };
}

function rowsAfter(
  plan: Plan,
  range: RowRange,
  position: Stored[] | undefined,
  execution: Execution,
): MaybePromise<Stored[][]> {
  const query = statementAfter(plan, range, execution.values, position);
  return execution.rows({ path: plan.path, queries: [query] }, plan.untyped);
}
