import type { OperationNode } from 'kysely';
import { join, partsOf, type Sql, text, toNode } from '../../sql/fragment.js';
import { isPlainObject, show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { built, nodeOf } from './expression.js';
import type { Resolver } from './resolver.js';
import type { Term } from './source.js';

export interface OrderTerm {
  term: Term;
  descending: boolean;
  /** Missing for wherever the engine puts them. */
  nulls?: 'first' | 'last';
  /** Added by us to make the order total, and so no part of what ties. */
  isTieBreak?: boolean;
}

const DIRECTIONS = ['ASC', 'DESC'].flatMap((way) => [way, `${way} NULLS FIRST`, `${way} NULLS LAST`]);
const TRAILING_DIRECTION = /(?:(?<![\w"`'.])(asc|desc))?(?:\s+nulls\s+(first|last))?$/i;

function directionIn(tail: string): [rest: string, direction: Omit<OrderTerm, 'term'>] {
  const trimmed = tail.trimEnd();
  const start = Math.max(0, trimmed.length - 40);
  const match = TRAILING_DIRECTION.exec(trimmed.slice(start))!;
  const nulls = match[2]?.toLowerCase() as OrderTerm['nulls'];
  return [trimmed.slice(0, start + match.index).trimEnd(), { descending: match[1]?.toLowerCase() === 'desc', nulls }];
}

function isDirection(value: unknown): value is string {
  return typeof value === 'string' && DIRECTIONS.includes(value.trim().replace(/\s+/g, ' ').toUpperCase());
}

/** A fragment such as `a desc, f(b, c)`, cut at the commas that are in no bracket or quote. */
function splitAtCommas(node: OperationNode): Sql[][] {
  const pieces: Sql[][] = [[]];
  let depth = 0;
  for (const part of partsOf(join(partsOf(node), ''))) {
    const tokens = typeof part === 'string' ? (part.match(/'[^']*'|"[^"]*"|`[^`]*`|[^]/g) ?? []).map(text) : [part];
    for (const token of tokens) {
      if (token === '(' || token === '[') depth++;
      else if (token === ')' || token === ']') depth--;
      if (token === ',' && depth === 0) pieces.push([]);
      else pieces.at(-1)!.push(token);
    }
  }
  return pieces.map((piece) => partsOf(join(piece, '')));
}

/** The direction is taken off, since a window or a keyset needs the bare value. */
function parseFragment(node: OperationNode, resolver: Resolver): OrderTerm[] {
  return splitAtCommas(node).map((parts) => {
    const [rest, direction] = directionIn(parts.at(-1) as string);
    const value = join([...parts.slice(0, -1), text(rest)], '');
    return { ...direction, term: resolver.expression(toNode(value)) };
  });
}

function parseOne(given: unknown, resolver: Resolver): OrderTerm[] {
  const input = built(given);
  const withDirection = (field: unknown, direction: unknown): OrderTerm => {
    const term = resolver.term(field);
    if (!isDirection(direction))
      throw new QueryError(unknownName(resolver.path, 'sort direction', direction, DIRECTIONS));
    return { term, ...directionIn(direction)[1] };
  };
  if (typeof input === 'string') {
    const [name, direction] = directionIn(input);
    const whole = resolver.find(input);
    return [
      whole?.column || name === input ? withDirection(input, 'ASC') : { term: resolver.term(name), ...direction },
    ];
  }
  const node = nodeOf(input);
  if (node) return parseFragment(node, resolver);
  if (isPlainObject(input)) return Object.entries(input).map(([name, direction]) => withDirection(name, direction));
  if (!Array.isArray(input))
    throw new QueryError(`${resolver.path}: expected a sort such as { votes: 'DESC' }, got ${show(input)}.`);
  const isPair = input.length === 2 && isDirection(input[1]) && !resolver.find(input[1])?.column;
  return isPair ? [withDirection(input[0], input[1])] : input.flatMap((item) => parseOne(item, resolver));
}

/** In `sort` a later mention of a column changes its direction. `baseSort` adds only the columns that are missing. */
export function parseSort(sort: readonly unknown[], baseSort: readonly unknown[], resolver: Resolver): OrderTerm[] {
  const order = new Map<Term, OrderTerm>();
  for (const input of sort) for (const item of parseOne(input, resolver)) order.set(item.term, item);
  for (const input of baseSort)
    for (const item of parseOne(input, resolver)) if (!order.has(item.term)) order.set(item.term, item);
  return [...order.values()];
}
