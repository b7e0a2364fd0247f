import type { AliasNode, IdentifierNode, SelectQueryNode, TableNode } from 'kysely';
import { closingBracket } from '../../sql/outline.js';

// The aliases that a user's subquery gives its own tables, which hide ours. All are in lower case.

const NAME = /["`[]?([\p{L}\d_]+)["`\]]?/u.source;
const TABLE = new RegExp(String.raw`(?:\b(?:from|join)\s+(?:${NAME}\.)?${NAME}|\))(?:\s+(?:as\s+)?${NAME})?`, 'giu');
const KEYWORD = /^(where|join|inner|left|right|full|cross|natural|on|using|group|having|order|limit|union|for)$/i;

export function aliasesOf({ from, joins = [] }: SelectQueryNode): string[] {
  return [...(from?.froms ?? []), ...joins.map(({ table }) => table)].flatMap((table) => {
    const name = table.kind === 'AliasNode' ? (table as AliasNode).alias : (table as TableNode).table?.identifier;
    return (name as IdentifierNode | undefined)?.name?.toLowerCase() ?? [];
  });
}

/** For raw SQL: gives the aliases of the subqueries that enclose an offset of it. */
export function aliasesIn(statement: string): (offset: number) => string[] {
  const blanked = statement.replace(/'[^']*'/g, (literal) => ' '.repeat(literal.length));
  const subqueries = [...blanked.matchAll(/(?:^|\()\s*(?:select|with)\b/gi)].map(({ index: start }) => ({
    start,
    end: blanked[start] === '(' ? closingBracket(blanked, start) : blanked.length,
    aliases: [] as string[],
  }));
  const around = (offset: number): typeof subqueries =>
    subqueries.filter(({ start, end }) => start <= offset && offset < end);
  for (const { index, 2: table, 3: next } of blanked.matchAll(TABLE)) {
    const alias = next === undefined || KEYWORD.test(next) ? table : next;
    if (alias !== undefined) around(index).at(-1)?.aliases.push(alias.toLowerCase());
  }
  return (offset) => around(offset).flatMap(({ aliases }) => aliases);
}
