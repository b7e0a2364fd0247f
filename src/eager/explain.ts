import { inspect } from 'node:util';
import type { CompiledQuery } from 'kysely';
import type { Session } from '../database/session.js';
import { missingIndex } from '../partition/indexes.js';
import type { FilterStrategy } from '../partition/partition.js';
import { toNode } from '../sql/fragment.js';
import { show } from '../support/check.js';
import type { Step } from './run.js';

export interface ExplainedStatement {
  /** What it loads: `Articles`, or `Articles.TopComments`. */
  path: string;
  /** The path whose statement fetches these rows too. `sql`, `parameters` and `plan` are then that statement's. */
  sentWith?: string;
  sql: string;
  parameters: readonly unknown[];
  /** Missing where there is no limit per parent. */
  strategy?: Exclude<FilterStrategy, 'auto'>;
  reason?: string;
  /** The engine's plan, line by line. */
  plan: string[];
  /** The CREATE INDEX that would make it faster. */
  missingIndex?: string;
}

const LONGEST_SQL = 1500;
const LONGEST_PLAN = 30;

/** What `query.explain()` gives. Log it to read it. */
export class Explanation {
  /** @internal */
  constructor(readonly statements: ExplainedStatement[]) {}

  toString(): string {
    return this.statements.map(describe).join('\n\n');
  }

  /** @internal */
  [inspect.custom](): string {
    return this.toString();
  }
}

function describe(
  { path, sentWith, sql, parameters, strategy, reason, plan, missingIndex: index }: ExplainedStatement,
  i: number,
): string {
  const lines =
    plan.length > LONGEST_PLAN ? [...plan.slice(0, LONGEST_PLAN), `(${plan.length - LONGEST_PLAN} more lines)`] : plan;
  const entries = {
    Strategy: strategy && `${strategy}, because ${reason}`,
    SQL: sql.length > LONGEST_SQL ? `${sql.slice(0, LONGEST_SQL)}... (${sql.length} characters)` : sql,
    Values:
      parameters.length > 0 &&
      [...parameters.slice(0, 10).map((value) => show(value)), ...(parameters.length > 10 ? ['...'] : [])].join(', '),
    Plan: lines.join(`\n${' '.repeat(18)}`),
    ...(sentWith && { SQL: `part of the statement of ${sentWith}`, Values: '', Plan: '' }),
    'Missing index': index && `${index};`,
  };
  const body = Object.entries(entries).flatMap(([label, text]) =>
    text ? [`   ${`${label}:`.padEnd(15)}${text}`] : [],
  );
  return [`${i + 1}. ${path}`, ...body].join('\n');
}

export async function explainSteps(steps: readonly Step[], session: Session): Promise<Explanation> {
  const statements: ExplainedStatement[] = [];
  const plans = new Map<CompiledQuery, string[]>();
  for (const { where, queries, strategy, reason, partition, sentWith } of steps) {
    for (const query of sentWith?.queries ?? queries) {
      const { sql, parameters } = query;
      const plan =
        plans.get(query) ?? (await session.server.dialect.explain(session.runner(where), toNode(query.query)));
      plans.set(query, plan);
      statements.push({
        path: where,
        sentWith: sentWith?.where,
        sql,
        parameters,
        strategy,
        reason,
        plan,
        missingIndex: partition && missingIndex(partition),
      });
    }
  }
  return new Explanation(statements);
}
