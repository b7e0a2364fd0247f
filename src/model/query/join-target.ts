import type { AliasNode, IdentifierNode } from 'kysely';
import { isPlainObject, show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { unqualified } from '../../sql/inflect.js';
import { nodeOf } from './expression.js';

/** What `innerJoin()` and `leftJoin()` are given. */
export function parseTarget(target: unknown, path: string): [alias: string, table: string | AliasNode['node']] {
  if (typeof target === 'string') {
    const [table, alias = unqualified(table)] = target.split(/ as /i);
    return [alias.trim(), table.trim()];
  }
  const aliased = nodeOf(target) as AliasNode | undefined;
  if (aliased?.kind === 'AliasNode') return [(aliased.alias as IdentifierNode).name, aliased.node];
  const entries = !aliased && isPlainObject(target) ? Object.entries(target) : [];
  const table = entries.length === 1 && (typeof entries[0][1] === 'string' ? entries[0][1] : nodeOf(entries[0][1]));
  if (table) return [entries[0][0], table];
  throw new QueryError(
    `${path}: expected 'table as Alias' or { Alias: table or subquery } to join, got ${show(target)}.`,
  );
}
