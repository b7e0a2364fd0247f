import type { CompiledQuery } from 'kysely';
import type { Session } from '../../db/session.js';
import { chooseStrategy } from '../top-n/auto.js';
import { missingIndex } from '../../engines/indexes.js';
import { type ExplainedStatement, Explanation } from '../../model/query/explanation.js';
import { toNode } from '../../sql/fragment.js';
import type { Step } from './execution.js';

export async function explainSteps(steps: readonly Step[], session: Session): Promise<Explanation> {
  const statements: ExplainedStatement[] = [];
  const plans = new Map<CompiledQuery, string[]>();
  for (const { path, queries, strategy, reason, partition, facts, sentWith, plan: own } of steps) {
    const auto = facts && strategy !== 'seek' ? chooseStrategy(partition!, facts) : undefined;
    const advice =
      auto?.strategy === 'seek' ? `The filter strategy auto would seek, because ${auto.reason}.` : undefined;
    for (const query of sentWith?.queries ?? queries) {
      const { sql, parameters } = query;
      const plan =
        plans.get(query) ?? (await session.server.dialect.planner.explain(session.runner(path), toNode(query.query)));
      plans.set(query, plan);
      const statement = { path, sentWith: sentWith?.path, sql, parameters, strategy, reason, plan };
      const whole: ExplainedStatement = { ...statement, advice, missingIndex: partition && missingIndex(partition) };
      statements.push(whole);
      for (const { use, seeks } of query === (sentWith?.queries ?? queries)[0] ? (own?.lookups ?? []) : []) {
        const part = { ...choiceOf(seeks), missingIndex: missingIndex(use) };
        // The groups of partitionBy(), or the target of a via, are the statement's own business.
        if (use.path === path)
          Object.assign(whole, { ...(!strategy && part), missingIndex: whole.missingIndex ?? part.missingIndex });
        else if (seeks !== undefined || part.missingIndex)
          statements.push({ ...statement, path: use.path, sentWith: sentWith?.path ?? path, ...part });
      }
    }
  }
  return new Explanation(statements);
}

function choiceOf(seeks: boolean | undefined): Pick<ExplainedStatement, 'strategy' | 'reason'> {
  if (seeks === undefined) return { strategy: undefined, reason: undefined };
  return seeks
    ? { strategy: 'seek', reason: 'an index finds the rows of each parent or group' }
    : { strategy: 'innerJoinSubquery', reason: 'no seek can serve these indexes and this query' };
}
