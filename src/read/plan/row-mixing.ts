import type { AggregateFunctionNode } from 'kysely';
import type { Context } from '../../orm/table/context.js';
import { bareName, closingBracket, outline, withoutBrackets, withoutLiterals } from '../../sql/outline.js';
import type { Term } from '../../model/query/source.js';
import type { Sql } from '../../sql/fragment.js';

const CALL = /(?<![\p{L}\d_$])([\p{L}\d_$]+)\s*\(/gu;
/** The engines' own aggregates. */
const BUILT_IN =
  /^(count(_big)?|sum|total|avg|min|max|every|any_value|group_concat|\w+_agg|(json\w*|xml)agg|jsonb?_group_\w+|(bool|bit)_(and|or|xor)|std\w*|var(iance|_\w+|p)?|median|mode|(percentile|covar|regr|approx)_\w+|corr)$/;

/** What a statement's own expressions do across rows, read from their SQL. */
export interface RowMixing {
  hasAggregate: boolean;
  /** For each window, its PARTITION BY list. */
  windows: string[];
}

function withoutSubqueries(statement: string): string {
  const start = statement.search(/\(\s*(select|with)\b/i);
  return start < 0
    ? statement
    : withoutSubqueries(statement.slice(0, start) + statement.slice(closingBracket(statement, start) + 1));
}

/** The functions that Kysely was told are aggregates, as by `eb.fn.agg('name', ...)`. */
function declaredIn(part: unknown): string[] {
  if (typeof part !== 'object' || part === null) return [];
  const { kind, func } = part as AggregateFunctionNode;
  const own = kind === 'AggregateFunctionNode' ? [outline(func).split('.').at(-1)!.toLowerCase()] : [];
  return [...own, ...Object.values(part).flatMap(declaredIn)];
}

/** @param known The names of the user's own aggregates. */
function isAggregateCall(statement: string, { index, 0: call, 1: word }: RegExpExecArray, known: Set<string>): boolean {
  const name = word.toLowerCase();
  if (!BUILT_IN.test(name) && !known.has(name)) return false;
  const open = index + call.length - 1;
  const close = closingBracket(statement, open);
  if (/^\s*((filter|within\s+group)\s*\(.*?\)\s*)?over\b/is.test(statement.slice(close + 1))) return false;
  // SQLite's min(a, b) compares its arguments.
  return !(/^(min|max)$/.test(name) && withoutBrackets(statement.slice(open + 1, close)).includes(','));
}

export function rowMixingOf({ dialect, catalog }: Context, expressions: readonly Sql[]): RowMixing {
  const statement = expressions.map((expression) => withoutSubqueries(withoutLiterals(dialect, expression))).join(' ');
  const known = new Set([...catalog.aggregates, ...declaredIn(expressions)].flatMap((name) => [name, bareName(name)]));
  const windows = [...statement.matchAll(/\)\s*over\s*\(/gi)].map(({ index, 0: head }) => {
    const open = index + head.length - 1;
    return (
      /partition\s+by(.*?)(\border\s+by|$)/is.exec(statement.slice(open, closingBracket(statement, open)))?.[1] ?? ''
    );
  });
  return {
    hasAggregate: [...statement.matchAll(CALL)].some((match) => isAggregateCall(statement, match, known)),
    windows,
  };
}

/** Whether a column is, by itself, an item of a PARTITION BY list. */
export function isListed(list: string, { name, source }: Term): boolean {
  const spellings = (word: string): string[] => [word, bareName(word)].map((spelling) => spelling.toLowerCase());
  return withoutBrackets(list)
    .toLowerCase()
    .replace(/\s/g, '')
    .split(',')
    .some((item) => {
      const [column, alias] = item.split('.').reverse();
      return spellings(name!).includes(column) && (alias === undefined || spellings(source!.sqlAlias).includes(alias));
    });
}
