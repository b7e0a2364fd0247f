import { isOperationNodeSource, type OperationNode } from 'kysely';
import type { Dialect } from '../../engines/dialect.js';
import type { Table } from '../../orm/table/table.js';
import { isPlainObject } from '../../sql/check.js';
import { GroupOrValue, leavesOf, parseFor } from './condition-tree.js';
import { nodeOf } from './expression.js';
import { isTable } from './fields.js';
import type { Query } from './query.js';
import type { QueryState } from './state.js';
import { aliasesIn } from './subquery-aliases.js';

// Which tables a query's clauses name, before those tables are joined and the names can be looked up.

/** A word before a dot, with or without quotes. */
const QUALIFIER = /(?<![\p{L}\d_])([\p{L}\d_]+)["`\]]?\./gu;

/** Every word of some clauses that may be a table's alias, in raw SQL too. It errs on the side of more. */
export function aliasesNamedIn(clauses: unknown): Set<string> {
  const found = new Set<string>();
  function read(part: unknown): void {
    if (typeof part === 'string') for (const [, alias] of part.matchAll(QUALIFIER)) found.add(alias);
    else if (part instanceof GroupOrValue) read([part.group, part.value]);
    else if (isOperationNodeSource(part)) read(part.toOperationNode());
    else if (Array.isArray(part)) part.forEach(read);
    else if (isTable(part)) found.add(part.getAlias());
    else if (isPlainObject(part) && part.kind === 'IdentifierNode') found.add(String(part.name));
    else if (isPlainObject(part)) read(Object.entries(part));
  }
  read(clauses);
  return found;
}

/** The aliases by which an expression refers to tables outside it. Those of its own subqueries are left out. */
export function outerAliasesOf(dialect: Dialect, node: OperationNode): string[] {
  const statement = dialect.compile(node).sql.replace(/'[^']*'/g, "''");
  const ownAt = aliasesIn(statement);
  return [...statement.matchAll(QUALIFIER)].flatMap(({ 1: alias, index }) =>
    ownAt(index).includes(alias.toLowerCase()) ? [] : [alias],
  );
}

/** The names and the SQL text in an expression, but for its values and subqueries. */
function textsIn(node: unknown): string[] {
  if (typeof node === 'string') return [node];
  if (typeof node !== 'object' || node === null) return [];
  const { kind, sqlFragments } = node as { kind?: string; sqlFragments?: string[] };
  const isApart = /Value(List)?Node|SelectQueryNode/.test(kind ?? '') || /\bselect\b/i.test(sqlFragments?.join() ?? '');
  return isApart ? [] : Object.entries(node).flatMap(([key, part]) => (key === 'kind' ? [] : textsIn(part)));
}

const split = (text: string): string[] => text.split(/[^\p{L}\p{N}_$]+/u);

/** The words by which sorts or fields may name tables and columns. Text that stands as a value names none. */
export function wordsIn(input: unknown, isValue = false): string[] {
  if (typeof input === 'string') return isValue ? [] : split(input);
  if (Array.isArray(input)) return input.flatMap((item) => wordsIn(item, isValue));
  if (isPlainObject(input))
    return Object.entries(input).flatMap(([key, value]) => [...split(key), ...wordsIn(value, true)]);
  return input && !(input as Query)._state ? textsIn(nodeOf(input)).flatMap(split) : [];
}

/** Whether a query has been told to contain, match or join a table under one of these aliases. */
export function joinsAny({ contain, matching, joins }: QueryState, aliases: readonly string[]): boolean {
  const names = [
    ...[...contain, ...matching].flatMap(({ path }) => path),
    ...wordsIn(joins.map(({ target }) => target)),
  ];
  return names.some((name) => aliases.includes(name));
}

export function wordsInConditions(table: Table, conditions: unknown): string[] {
  return parseFor(table, conditions)
    .flatMap(leavesOf)
    .flatMap(({ input }) => wordsIn(input));
}
