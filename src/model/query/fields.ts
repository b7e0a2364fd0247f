import type { AliasNode, IdentifierNode } from 'kysely';
import { type ColumnType, computedColumn } from '../../schema/column.js';
import { encode } from '../../schema/encode.js';
import { text, toNode } from '../../sql/fragment.js';
import { isPlainObject, show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { type Fields, getOwn } from '../../sql/object.js';
import { built, nodeOf } from './expression.js';
import type { Resolver } from './resolver.js';
import type { Source, Term } from './source.js';
import type { QueryState } from './state.js';

/** A selected field, and the source whose object it goes into. */
export interface Selected {
  owner: Source;
  name: string;
  term: Term;
  /** Whether it comes along with the fields that `select()` names, but is not one of them. */
  isAdded?: boolean;
}

export function isTable(input: unknown): input is { getAlias(): string } {
  return typeof (input as Fields | undefined)?.getAlias === 'function';
}

export function allFields(owner: Source): Selected[] {
  return owner.fieldNames().map((name) => ({ owner, name, term: owner.field(name)! }));
}

function typeOfConstant(value: unknown): ColumnType | undefined {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'integer' : 'float';
  if (typeof value === 'bigint') return 'integer';
  if (typeof value === 'boolean') return 'boolean';
  return value === null ? 'other' : value instanceof Date ? 'timestamp' : undefined;
}

/** Parses a select list, and makes its aliases known to the clauses that follow. */
export function parseFields(
  inputs: readonly unknown[],
  types: QueryState['selectTypes'],
  resolver: Resolver,
): Selected[] {
  const { source, path } = resolver;

  function aliased(name: string, value: Term): Selected[] {
    const type = getOwn(types, name) as QueryState['selectTypes'][string] | undefined;
    const term =
      value.source && !type
        ? value
        : { ...value, name, source: undefined, column: type ? computedColumn(name, type) : value.column };
    source.computed.set(name, term);
    return [{ owner: source, name, term }];
  }

  /** Text is a column's name, and any other plain value stands for itself. */
  function constant(name: string, value: unknown): Term | undefined {
    const type = typeOfConstant(value);
    if (!type) return undefined;
    const column = computedColumn(name, type);
    const stored = encode(value, column, path, show(name));
    // A bound value would have no type here. These are checked numerals and dates, which need no escapes.
    const literal =
      type === 'timestamp' ? `'${stored as string}'` : String(type === 'boolean' ? Number(stored) : stored);
    return { ...resolver.expression(toNode(text(`(${literal})`))), column: type === 'other' ? undefined : column };
  }

  function everyColumn(alias: string): Selected[] {
    const owner = resolver.sourceNamed(alias);
    if (!owner?.schema) throw resolver.unknown(`${alias}.*`);
    return allFields(owner);
  }

  function named(name: string): Selected[] {
    if (name === '*' || name.endsWith('.*')) return everyColumn(name.slice(0, -2) || source.alias);
    const term = resolver.term(name);
    const owner = term.source ?? source.visible().find(({ replaced }) => replaced.get(term.name!) === term) ?? source;
    return [{ owner, name: source.computed.get(name) === term ? name : term.name!, term }];
  }

  function parse(given: unknown): Selected[] {
    const input = built(given);
    if (typeof input === 'string') return named(input);
    if (Array.isArray(input)) return input.flatMap(parse);
    const node = nodeOf(input) as AliasNode | undefined;
    if (node?.kind === 'AliasNode') return aliased((node.alias as IdentifierNode).name, resolver.expression(node.node));
    if (!node && isPlainObject(input))
      return Object.entries(input).flatMap(([name, field]) =>
        aliased(name, constant(name, field) ?? resolver.term(field)),
      );
    if (isTable(input)) return everyColumn(input.getAlias());
    const problem = node ? 'a selected expression needs a name' : `expected fields to select, got ${show(input)}`;
    throw new QueryError(`${path}: ${problem}. Use a column's name, or { name: expression }.`);
  }

  return inputs.flatMap(parse);
}
