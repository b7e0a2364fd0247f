import type { Dialect } from '../../engines/dialect.js';
import { bareName, closingBracket, withoutBrackets, withoutLiterals } from '../../sql/outline.js';
import type { Term } from '../../model/query/source.js';
import type { Sql } from '../../sql/fragment.js';

const AGGREGATE =
  /\b(count(?:_big)?|sum|total|avg|min|max|every|any_value|group_concat|\w+_agg|json\w*agg|jsonb?_group_\w+|(?:bool|bit)_(?:and|or|xor)|std\w*|var(?:iance|_\w+|p)?|median|mode|percentile_\w+|corr)\s*\(/gi;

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

function isAggregateCall(statement: string, { index, 0: call, 1: name }: RegExpExecArray): boolean {
  const open = index + call.length - 1;
  const close = closingBracket(statement, open);
  if (/^\s*((filter|within\s+group)\s*\(.*?\)\s*)?over\b/is.test(statement.slice(close + 1))) return false;
  // SQLite's min(a, b) compares its arguments.
  return !(/^(min|max)$/i.test(name) && withoutBrackets(statement.slice(open + 1, close)).includes(','));
}

export function rowMixingOf(dialect: Dialect, expressions: readonly Sql[]): RowMixing {
  const statement = expressions.map((expression) => withoutSubqueries(withoutLiterals(dialect, expression))).join(' ');
  const windows = [...statement.matchAll(/\)\s*over\s*\(/gi)].map(({ index, 0: head }) => {
    const open = index + head.length - 1;
    return (
      /partition\s+by(.*?)(\border\s+by|$)/is.exec(statement.slice(open, closingBracket(statement, open)))?.[1] ?? ''
    );
  });
  return {
    hasAggregate: [...statement.matchAll(AGGREGATE)].some((match) => isAggregateCall(statement, match)),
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
