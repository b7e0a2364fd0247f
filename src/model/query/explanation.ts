import { inspect } from 'node:util';
import { show } from '../../sql/check.js';
import type { FilterStrategy } from './filter-strategy.js';

/** One statement of a find, or an association whose rows are read inside one. */
export interface ExplainedStatement {
  /** What it loads: `Articles`, or `Articles.TopComments`. */
  path: string;
  /** The path whose statement fetches these rows too. `sql`, `parameters` and `plan` are then that statement's. */
  sentWith?: string;
  /** As it was sent, with placeholders. */
  sql: string;
  /** The values of the placeholders. */
  parameters: readonly unknown[];
  /** Missing where there is no limit per parent. */
  strategy?: Exclude<FilterStrategy, 'auto'>;
  /** Why it has that strategy. */
  reason?: string;
  /** Set where the rows were ranked, as asked for, but the filter strategy `auto` would seek them. It says why. */
  advice?: string;
  /** The engine's plan, line by line. */
  plan: string[];
  /** The CREATE INDEX that would make it faster. */
  missingIndex?: string;
}

const LONGEST_SQL = 1500;
const LONGEST_PLAN = 30;

/** What `query.explain()` gives. Log it to read it. */
export class Explanation {
  /** In the order in which they were sent. */
  readonly statements: ExplainedStatement[];

  /** @internal */
  constructor(statements: ExplainedStatement[]) {
    this.statements = statements;
  }

  /** The statements as text to read. */
  toString(): string {
    return this.statements.map(describe).join('\n\n');
  }

  /** @internal */
  [inspect.custom](): string {
    return this.toString();
  }
}

function describe(
  { path, sentWith, sql, parameters, strategy, reason, advice, plan, missingIndex: index }: ExplainedStatement,
  i: number,
): string {
  const lines =
    plan.length > LONGEST_PLAN ? [...plan.slice(0, LONGEST_PLAN), `(${plan.length - LONGEST_PLAN} more lines)`] : plan;
  const entries = {
    Strategy: strategy && `${strategy}, because ${reason}`,
    Advice: advice,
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
