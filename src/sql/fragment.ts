import type { OperationNode, RawNode, ValueNode } from 'kysely';
import { chunks } from './object.js';

declare const trusted: unique symbol;

/** SQL text of our own making. The brand keeps users' strings out: they must be bound or quoted first. */
export type SqlText = string & { readonly [trusted]: true };

/**
 * A piece of a statement: a Kysely node, or plain text while it holds no value. Unlike Kysely's own `sql` tag,
 * ours merges text as it goes, which keeps the tree that Kysely compiles down to a few nodes.
 */
export type Sql = SqlText | OperationNode;

/** A place in a plan's SQL that each call fills with one of its values. Until then it compiles to a sample. */
export interface Placeholder extends RawNode {
  readonly index: number;
}

export function isPlaceholder(node: OperationNode): node is Placeholder {
  return (node as Placeholder).index !== undefined;
}

export function text(trustedText: string | number): SqlText {
  return String(trustedText) as SqlText;
}

export const EMPTY = text('');
export const TRUE = text('1 = 1');
export const FALSE = text('1 = 0');

export function bind(value: unknown): Sql {
  return { kind: 'ValueNode', value } satisfies ValueNode as OperationNode;
}

export function sql(strings: readonly string[], ...parts: Sql[]): Sql {
  return weave(parts, strings[0], strings);
}

export function join(parts: readonly Sql[], separator = ', '): Sql {
  return weave(parts, '', separator);
}

function weave(parts: readonly Sql[], start: string, between: readonly string[] | string): Sql {
  let node: { kind: 'RawNode'; sqlFragments: string[]; parameters: OperationNode[] } | undefined;
  let pending = start;
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i];
    if (typeof part === 'string') {
      pending += part;
    } else {
      node ??= { kind: 'RawNode', sqlFragments: [], parameters: [] };
      node.sqlFragments.push(pending);
      node.parameters.push(part);
      pending = '';
    }
    if (typeof between !== 'string') pending += between[i + 1];
    else if (i + 1 < parts.length) pending += between;
  }
  if (!node) return pending as SqlText;
  node.sqlFragments.push(pending);
  return node;
}

export function toNode(fragment: Sql): RawNode {
  return typeof fragment === 'string'
    ? { kind: 'RawNode', sqlFragments: [fragment], parameters: [] }
    : { kind: 'RawNode', sqlFragments: ['', ''], parameters: [fragment] };
}

export function asNode(fragment: Sql): OperationNode {
  return typeof fragment === 'string' ? toNode(fragment) : fragment;
}

export function tuple(parts: readonly Sql[]): Sql {
  return parts.length === 1 ? parts[0] : sql`(${join(parts)})`;
}

export function and(conditions: readonly Sql[]): Sql {
  return conditions.length === 0 ? TRUE : combine(conditions, ' and ');
}

export function or(conditions: readonly Sql[]): Sql {
  if (conditions.length === 0) return FALSE;
  return conditions.length === 1 ? conditions[0] : sql`(${combine(conditions, ' or ')})`;
}

/** SQLite refuses expressions more than 1,000 deep, so long chains are bracketed into a shallow tree. */
function combine(conditions: readonly Sql[], separator: string): Sql {
  if (conditions.length <= 32) return join(conditions, separator);
  const groups = chunks(conditions, 32).map((group) => sql`(${join(group, separator)})`);
  return combine(groups, separator);
}

/** A clause such as ` group by a, b`, or nothing when it has no parts. */
export function clause(
  keyword: string,
  parts: readonly Sql[],
  combineParts: (parts: readonly Sql[]) => Sql = join,
): Sql {
  return parts.length === 0 ? EMPTY : sql` ${text(keyword)} ${combineParts(parts)}`;
}

/** The text and the nodes that a fragment is made of, in order, with raw nodes opened up. */
export function partsOf(fragment: Sql): Sql[] {
  if (typeof fragment === 'string' || fragment.kind !== 'RawNode' || isPlaceholder(fragment)) return [fragment];
  const { sqlFragments, parameters } = fragment as RawNode;
  return sqlFragments.flatMap((piece, i) =>
    i < parameters.length ? [text(piece), ...partsOf(parameters[i])] : [text(piece)],
  );
}

/** Sends a statement, and gives its rows as objects. */
export type Run = <Row>(statement: Sql) => Promise<Row[]>;
