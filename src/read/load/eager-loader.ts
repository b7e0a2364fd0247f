import type { OperationNode } from 'kysely';
import type { Association } from '../../model/association/association.js';
import type { Database } from '../../db/database.js';
import type { Session } from '../../db/session.js';
import type { Page } from '../paging/page.js';
import { type MakePlan, type Planned, planned } from '../plan/plan-cache.js';
import { planCount, planSubquery } from '../plan/root.js';
import { prepare } from '../prepare/prepare.js';
import type { Prepared } from '../prepare/prepared.js';
import type { Explanation } from '../../model/query/explanation.js';
import type { QueryCallback, RunOptions, StreamOptions } from '../../model/query/inputs.js';
import { ALL_ROWS, isPartial } from '../../sql/select.js';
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
import { firstStatementOf, loadBatch, loadList, loadPage, type RootPlan, rootPlanOf } from './root-loader.js';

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
      steps.length = 0;
      await loadList(plan, execution);
      return explainSteps(steps, execution.session);
    };
    return this.#run(query, {}, planList, use, steps);
  }

  /** Each batch continues after the last row of the one before, so the millionth row costs what the first does. */
  async *stream(query: Query<unknown>, options: StreamOptions): AsyncGenerator<unknown, void> {
    const path = query._path;
    const { database, catalog } = this.context;
    checkOptions(QueryError, path, options, ['signal', 'batchSize']);
    const size = checkWhole(QueryError, path, 'batchSize', options.batchSize ?? DEFAULT_BATCH_SIZE, 1);
    const plan = (): MaybePromise<Call<RootPlan>> => this.#plan(query, options, planStream);
    const first = await database.read(path, () => catalog.withCurrentSchema(plan), signalOf(query, options));
    const server = serverFor(database, first);
    // Under partitionBy() the range is each group's, and the plan has none of its own.
    let { limit: left = Infinity, offset } = isPartial(first.plan.plan.range) ? rangeOf(first.find.state) : ALL_ROWS;
    let position: Stored[] | undefined;
    let kept: Call<RootPlan> | undefined = first;

    async function readBatch(session: Session): Promise<unknown> {
      const call = kept ?? (await plan());
      // If this batch fails because of a migration, it is run again with a new plan.
      kept = undefined;
      const limit = Math.min(size, left);
      const batch = await loadBatch(
        call.plan,
        { limit, offset, withTies: false },
        position,
        executionOf(call, session),
      );
      left = batch.count < limit ? 0 : left - limit;
      [kept, offset, position] = [call, undefined, batch.last];
      return batch.results;
    }
    const next = (transaction: Session | undefined): MaybePromise<unknown> =>
      catalog.withCurrentSchema(() => readBatch(transaction ?? server));
    while (left > 0) yield* (await database.read(path, next, first.signal)) as Iterable<unknown>;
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
    const { database, catalog } = this.context;
    const work = (transaction: Session | undefined): MaybePromise<Result> => {
      checkOptions(QueryError, query._path, options, RUN_OPTIONS);
      return catalog.withCurrentSchema(() =>
        andThen(this.#plan(query, options, make), (call) =>
          use(call.plan, executionOf(call, transaction ?? serverFor(database, call), steps)),
        ),
      );
    };
    return database.read(query._path, work, signalOf(query, options));
  }

  /** Gives a promise only where it must wait, which a small find would feel. */
  #plan<Plan>(query: Query<unknown>, options: RunOptions, make: MakePlan<Plan>): MaybePromise<Call<Plan>> {
    // Listeners change the query, and this may run twice.
    return andThen(runSteps(prepare(query.clone() as Query)), (find) => {
      const signal = options.signal ?? find.state.options.signal;
      if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
        throw new QueryError(`${find.path}: expected an AbortSignal, got ${show(signal)}.`);
      const { plan, values, wantsPrimary } = planned(find, make);
      return { plan, values, wantsPrimary, find, signal };
    });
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
