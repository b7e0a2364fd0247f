import {
  type ColumnNode,
  expressionBuilder,
  isOperationNodeSource,
  type OperationNode,
  OperationNodeTransformer,
  type RawNode,
  type ReferenceNode,
  type SelectQueryNode,
} from 'kysely';
import type { Dialect } from '../../engines/dialect.js';
import { isPlaceholder, join, partsOf, type Sql, sql, text, toNode } from '../../sql/fragment.js';
import { QueryError } from '../../sql/errors.js';
import { closingBracket, outline, withoutBrackets, withoutLiterals } from '../../sql/outline.js';
import type { Resolver } from './resolver.js';
import { aliasesIn, aliasesOf } from './subquery-aliases.js';

/** Calls a function that builds an expression; anything else is returned as it is. */
export function built(input: unknown): unknown {
  return typeof input === 'function' ? input(expressionBuilder()) : input;
}

/** Whether a value stands for SQL, as against itself. */
export function isExpression(value: unknown): boolean {
  return typeof value === 'function' || isOperationNodeSource(value);
}

export function nodeOf(input: unknown): OperationNode | undefined {
  const value = built(input);
  return isOperationNodeSource(value) ? value.toOperationNode() : undefined;
}

/** The name that a node such as `sql.ref('Articles.id')` stands for, if it is no more than that. */
export function referenceIn(node: OperationNode): string | undefined {
  const [only, ...rest] = partsOf(node).filter((part) => typeof part !== 'string' || part.trim() !== '');
  if (rest.length > 0) return undefined;
  if (typeof only === 'string')
    return /^(["`]?[a-z_]\w*["`]?(\.|$))+$/i.test(only.trim()) ? only.trim().replace(/["`]/g, '') : undefined;
  if (only?.kind !== 'ReferenceNode') return undefined;
  const { table, column } = only as ReferenceNode;
  const names = [table?.table.schema?.name, table?.table.identifier.name, (column as ColumnNode).column?.name];
  return names[2] === undefined ? undefined : names.filter((name) => name !== undefined).join('.');
}

/** Points a user's expression at our aliases, selected fields and replaced columns. */
class References extends OperationNodeTransformer {
  /** In a subquery a bare name belongs to the subquery's tables, and even an alias may. */
  private inSubquery = false;
  private hidden: readonly string[] = [];

  constructor(private readonly resolver: Resolver) {
    super();
  }

  #within<T>(isSubquery: boolean, aliases: readonly string[], transform: () => T): T {
    const { inSubquery, hidden } = this;
    this.inSubquery ||= isSubquery;
    this.hidden = [...hidden, ...aliases];
    const result = transform();
    Object.assign(this, { inSubquery, hidden });
    return result;
  }

  protected override transformSelectQuery(node: SelectQueryNode): SelectQueryNode {
    return this.#within(true, aliasesOf(node), () => super.transformSelectQuery(node));
  }

  protected override transformReference(node: ReferenceNode): ReferenceNode {
    const name = referenceIn(node);
    if (name === undefined || (this.inSubquery && !node.table)) return node;
    if (node.table && this.hidden.includes(name.split('.')[0].toLowerCase())) return node;
    const term = this.resolver.find(name);
    if (term) return toNode(term.sql) as OperationNode as ReferenceNode;
    // An alias that we do not know may belong to a query around this one.
    if (!this.inSubquery && node.table && this.resolver.sourceNamed(name.split('.')[0]))
      throw this.resolver.unknown(name);
    return node;
  }

  protected override transformRaw(node: RawNode): RawNode {
    if (isPlaceholder(node)) return node;
    const parts = this.#spelt(partsOf(node));
    const aliasesAt = aliasesIn(parts.map((part) => (typeof part === 'string' ? part : '?')).join(''));
    let before = '';
    const resolved = parts.map((part) => {
      const start = before.length;
      before += typeof part === 'string' ? part : '?';
      if (typeof part === 'string') return this.#renamed(part, (offset) => aliasesAt(start + offset));
      if (part.kind === 'ValueNode' || isPlaceholder(part)) return part;
      const isSubquery = /\bselect\b/i.test(withoutBrackets(outline(before)));
      return this.#within(isSubquery, aliasesAt(start), () => this.transformNode(part));
    });
    return toNode(join(resolved, ''));
  }

  /** With its quoted names as text, in which an alias can be found. */
  #spelt(parts: Sql[]): Sql[] {
    const { dialect } = this.resolver.source;
    const isName = (part: Sql): boolean =>
      typeof part !== 'string' && ['IdentifierNode', 'TableNode'].includes(part.kind);
    return partsOf(
      join(
        parts.map((part) => (isName(part) ? text(dialect.compile(part).sql) : part)),
        '',
      ),
    );
  }

  /** If a source had to take another alias, its old one in raw SQL would silently mean a different table. */
  #renamed(part: string, aliasesAt: (offset: number) => string[]): Sql {
    const sources = this.resolver.aliases();
    if (sources.every(([alias, { sqlAlias }]) => alias === sqlAlias)) return text(part);
    const rename = (all: string, name: string | undefined, offset: number): string => {
      const lower = name?.toLowerCase();
      if (lower === undefined || [...this.hidden, ...aliasesAt(offset)].includes(lower)) return all;
      const [alias, source] =
        sources.find(([alias]) => alias === name) ?? sources.find(([alias]) => alias.toLowerCase() === lower) ?? [];
      return source && source.sqlAlias !== alias ? `${source.quoted}.` : all;
    };
    return text(part.replace(/'[^']*'|["`[]?(?<![\p{L}\d_])([\p{L}\d_]+)["`\]]?\./gu, rename));
  }
}

/** A user's expression as a fragment in brackets, so that an OR in it cannot reach outside. */
export function resolveReferences(node: OperationNode, resolver: Resolver): Sql {
  return enclosed(resolver.source.dialect, new References(resolver).transformNode(node), resolver.path);
}

/** In exactly one pair of brackets: with two, `IN ((select ...))` would take only the first row. */
export function enclosed(dialect: Dialect, node: OperationNode, path: string): Sql {
  const statement = withoutLiterals(dialect, node).trim();
  if (!dialect.syntax.allowsNestedCte && /(^|\()\s*with\s+\w/i.test(statement)) {
    throw new QueryError(
      `${path}: ${dialect.label} allows no WITH in a subquery. Pass it to query.with(), which puts it on top.`,
    );
  }
  return statement.startsWith('(') && closingBracket(statement, 0) === statement.length - 1 ? node : sql`(${node})`;
}
