import type { OperationNode } from 'kysely';
import type { Association } from '../../model/association/association.js';
import type { Database } from '../../db/database.js';
import type { Session } from '../../db/session.js';
import type { Page } from '../paging/page.js';
import { type MakePlan, type Planned, planned } from '../plan/plan-cache.js';
import { positionIn } from '../plan/positions.js';
import { planCount, planSubquery } from '../plan/root.js';
import { prepare } from '../prepare/prepare.js';
import type { Prepared } from '../prepare/prepared.js';
import type { Explanation } from '../../model/query/explanation.js';
import type { QueryCallback, RunOptions, StreamOptions } from '../../model/query/inputs.js';
import { isPartial } from '../../sql/select.js';
import { rangeOf } from '../../model/query/state.js';
import type { Catalog } from '../../schema/catalog.js';
import type { Stored } from '../../schema/types.js';
import { toNode } from '../../sql/fragment.js';
import { checkOptions, checkWhole, show } from '../../sql/check.js';
import { QueryError, TransactionError } from '../../sql/errors.js';
import { andThen, runSteps, runStepsNow, type MaybePromise } from '../../sql/maybe-promise.js';
import type { Query } from '../../model/query/query.js';
import { Execution, serverFor, type Step } from './execution.js';
import { explainSteps } from './explain.js';
import { loadFor } from './load-into.js';
import { format, objectsOf } from './results.js';
import { firstStatementOf, loadList, loadPage, type RootPlan, rootPlanOf, rowsAfter } from './root-loader.js';

const DEFAULT_BATCH_SIZE = 1000;
const RUN_OPTIONS = ['signal'];

const planList: MakePlan<RootPlan> = (find, offset) => rootPlanOf(find, 'list', offset);
const planPage: MakePlan<RootPlan> = (find, offset) => rootPlanOf(find, 'page', offset);
const planStream: MakePlan<RootPlan> = (find, offset) => rootPlanOf(find, 'stream', offset);

/** What the loader needs of a connection. */
interface Connected {
  database: Database;
  catalog: Catalog;
}

interface Call<Plan> extends Planned<Plan> {
  find: Prepared;
  signal: AbortSignal | undefined;
}

/** Runs finds. Every query of a find is prepared and planned before its first statement is sent. */
export class EagerLoader {
  constructor(private readonly context: Connected) {}

  all(query: Query<unknown>, options: RunOptions): Promise<unknown> {
    return this.#run(query, options, planList, loadList);
  }

  page(query: Query<unknown>, options: RunOptions): Promise<Page<unknown>> {
    return this.#run(query, options, planPage, loadPage);
  }

  loadFor(association: Association, parents: readonly object[], callback?: QueryCallback): Promise<Page<unknown>[]> {
    return loadFor(association, parents, callback);
  }

  count(query: Query<unknown>, options: RunOptions): Promise<number> {
    return this.#run(query, options, planCount, async (template, execution) => {
      const queries = [template.compile(execution.values)];
      const [[count]] = await execution.rows({ path: query._path, queries });
      return Number(count);
    });
  }

  explain(query: Query<unknown>): Promise<Explanation> {
    const steps: Step[] = [];
    const use = async (plan: RootPlan, execution: Execution): Promise<Explanation> => {
      await loadList(plan, execution);
      return explainSteps(steps, execution.session);
    };
    return this.#run(query, {}, planList, use, steps);
  }

  /** Each batch continues after the last row of the one before, so the millionth row costs what the first does. */
  async *stream(query: Query<unknown>, options: StreamOptions): AsyncGenerator<unknown, void> {
    const path = query._path;
    const { database } = this.context;
    checkOptions(QueryError, path, options, ['signal', 'batchSize']);
    const size = checkWhole(QueryError, path, 'batchSize', options.batchSize ?? DEFAULT_BATCH_SIZE, 1);
    const call = await database.read(path, () => this.#plan(query, options, planStream), signalOf(query, options));
    const { plan } = call.plan;
    const server = serverFor(database, call);
    // Under partitionBy() the range is each group's, and the plan has none of its own.
    let { limit: left = Infinity, offset } = isPartial(plan.range) ? rangeOf(call.find.state) : plan.range;
    let position: Stored[] | undefined;
    async function nextBatch(transaction: Session | undefined): Promise<unknown> {
      const limit = Math.min(size, left);
      const execution = executionOf(call, transaction ?? server);
      const rows = await rowsAfter(plan, { limit, offset, withTies: false }, position, execution);
      left = rows.length < limit ? 0 : left - limit;
      offset = undefined;
      position = positionIn(rows.at(-1) ?? [], plan.positions!);
      return format(await objectsOf(plan, rows, undefined, execution), plan.formatters, execution);
    }
    while (left > 0) yield* (await database.read(path, nextBatch, call.signal)) as Iterable<unknown>;
  }

  sql(query: Query<unknown>): string {
    const { plan, values } = planned(prepareNow(query), planList);
    return firstStatementOf(plan, values)[1].sql;
  }

  subquery(query: Query<unknown>): OperationNode {
    const { plan, values, wantsPrimary } = planned(prepareNow(query), planSubquery);
    // The shape of the query around it looks for this mark.
    return { ...toNode(plan(values)), ...(wantsPrimary && { wantsPrimary }) };
  }

  #run<Plan, Result>(
    query: Query<unknown>,
    options: RunOptions,
    make: MakePlan<Plan>,
    use: (plan: Plan, execution: Execution) => MaybePromise<Result>,
    steps?: Step[],
  ): Promise<Result> {
    const { database } = this.context;
    const work = (transaction: Session | undefined): MaybePromise<Result> => {
      checkOptions(QueryError, query._path, options, RUN_OPTIONS);
      return andThen(this.#plan(query, options, make), (call) =>
        use(call.plan, executionOf(call, transaction ?? serverFor(database, call), steps)),
      );
    };
    return database.read(query._path, work, signalOf(query, options));
  }

  /** Gives a promise only where it must wait, which a small find would feel. */
  #plan<Plan>(query: Query<unknown>, options: RunOptions, make: MakePlan<Plan>): MaybePromise<Call<Plan>> {
    return this.context.catalog.withKnownTables(() =>
      // Listeners change the query, and this may run twice.
      andThen(runSteps(prepare(query.clone() as Query)), (find) => {
        const signal = options.signal ?? find.state.options.signal;
        if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
          throw new QueryError(`${find.path}: expected an AbortSignal, got ${show(signal)}.`);
        const { plan, values, wantsPrimary } = planned(find, make);
        return { plan, values, wantsPrimary, find, signal };
      }),
    );
  }
}

/** As far as it is known before the options are checked and the listeners have run. */
function signalOf(query: Query<unknown>, options: RunOptions | null): AbortSignal | undefined {
  return options?.signal ?? query._state.options.signal;
}

function executionOf({ find, values, signal }: Call<unknown>, session: Session, steps?: Step[]): Execution {
  if (find.state.lock && !session.isTransaction)
    throw new TransactionError(
      `${find.path}: forUpdate() holds its locks until a transaction ends. Run it inside transactional().`,
    );
  return new Execution(session, values, signal, steps);
}

function prepareNow(query: Query<unknown>): Prepared {
  const refusal = (): Error =>
    new QueryError(
      `${query._path}: a listener or callback is async, so the SQL cannot be built at once. Use await query.explain(), or run the query.`,
    );
  return runStepsNow(prepare(query as Query), refusal);
}
