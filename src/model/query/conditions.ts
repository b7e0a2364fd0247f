import type { Row } from '../entity/entity.js';
import { and, FALSE, or, type Sql, sql, text, TRUE } from '../../sql/fragment.js';
import { placeholderFor, Parameter } from '../../sql/parameters.js';
import { isPlainObject, show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { comparisonOf, refusal } from './comparison.js';
import { built, nodeOf } from './expression.js';
import { checkConditionCount, checkNesting } from './limits.js';
import type { Resolver } from './resolver.js';
import type { Term } from './source.js';

const OPERATORS = [
  '=',
  '!=',
  '<>',
  '<',
  '<=',
  '>',
  '>=',
  'IS',
  'IS NOT',
  'IN',
  'NOT IN',
  'LIKE',
  'NOT LIKE',
  'ILIKE',
  'NOT ILIKE',
  'BETWEEN',
  'NOT BETWEEN',
];
const SYNONYMS: Record<string, string | undefined> = { '!=': '<>', IS: '=', 'IS NOT': '<>' };
const LAST_OPERATOR = /(?: (is not|is|(?:not )?(?:in|i?like|between))|(!=|<>|<=|>=|[=<>]))$/i;

/** A column that a top-level condition pins to one value, which is a constant unless `to` is set. */
export interface Equality {
  term: Term;
  to?: Term;
}

export function isGroupWord(word: string): boolean {
  return word === 'AND' || word === 'OR' || word === 'NOT';
}

/** Both readings of what stands under a key such as `or`, which may be a column's name. */
export class GroupOrValue {
  constructor(
    readonly group: unknown,
    readonly value: unknown,
  ) {}
}

/** How many conditions an input is, without those inside it. A list counts through its items. */
export function sizeOf(input: unknown): number {
  if (Array.isArray(input)) return input.length === 0 ? 1 : 0;
  return (isPlainObject(input) && Object.keys(input).length) || 1;
}

/** Parses CakePHP's condition objects. A key is a column and an operator from the list, and never SQL. */
export class ConditionParser {
  readonly equalities: Equality[] = [];
  #count = 0;

  constructor(private readonly resolver: Resolver) {}

  /** The conditions that must all hold. */
  parse(inputs: readonly unknown[]): Sql[] {
    return inputs.flatMap((input) => this.#parts(input, 0, true));
  }

  #parts(given: unknown, depth: number, isCertain: boolean): Sql[] {
    const { path } = this.resolver;
    checkNesting(depth, path, 'conditions');
    const input = built(given);
    const node = nodeOf(input);
    checkConditionCount((this.#count += sizeOf(input)), path);
    if (node) return [this.resolver.expression(node).sql];
    if (Array.isArray(input)) return input.map((item) => all(this.#parts(item, depth + 1, isCertain)));
    if (!isPlainObject(input)) {
      throw new QueryError(
        `${path}: expected conditions as an object, a list or a Kysely expression, got ${show(input)}.`,
      );
    }
    return Object.entries(input).map(([key, value]) => {
      const word = key.toUpperCase();
      const isGroup = isGroupWord(word) && (key === word || !this.resolver.find(key));
      if (!isGroup) return this.#comparison(key, value instanceof GroupOrValue ? value.value : value, isCertain);
      const parts = this.#parts(
        value instanceof GroupOrValue ? value.group : value,
        depth + 1,
        isCertain && word === 'AND',
      );
      if (word === 'OR') return parts.includes(TRUE) ? TRUE : or(parts);
      return word === 'AND' ? all(parts) : all(parts) === FALSE ? TRUE : sql`not (${and(parts)})`;
    });
  }

  #split(key: string): [Term, string] {
    const whole = LAST_OPERATOR.test(key) ? undefined : this.resolver.find(key);
    if (whole) return [whole, '='];
    const tidy = key.trim().replace(/\s+/g, ' ');
    const match = LAST_OPERATOR.exec(tidy);
    const name = match ? tidy.slice(0, match.index).trimEnd() : tidy;
    const operator = (match?.[1] ?? match?.[2] ?? '=').toUpperCase();
    // A column's own name may end in a word such as "in".
    const literal = this.resolver.find(key);
    if (literal?.column) return [literal, '='];
    const term = this.resolver.find(name);
    if (term) return [term, SYNONYMS[operator] ?? operator];
    const [first, ...rest] = tidy.split(' ');
    if (rest.length === 0 || !this.resolver.find(first)) throw this.resolver.unknown(name);
    throw new QueryError(unknownName(this.resolver.path, 'operator', rest.join(' '), OPERATORS));
  }

  #comparison(key: string, value: unknown, isCertain: boolean): Sql {
    const [term, operator] = this.#split(key);
    if (operator.startsWith('NOT ')) return sql`not (${this.#compare(term, operator.slice(4), value, key)})`;
    const node = nodeOf(value);
    const to = node && this.resolver.expression(node);
    if (isCertain && operator === '=' && value !== null) this.equalities.push({ term, to });
    return this.#compare(term, operator, value, key, to);
  }

  #compare(term: Term, operator: string, value: unknown, key: string, resolved?: Term): Sql {
    const { path, source } = this.resolver;
    if (operator === 'BETWEEN') {
      if (value instanceof Parameter) {
        // A list of two would have been taken apart, so this call is refused with its own value in the message.
        return placeholderFor(value, term.sql, (_subject, given) => this.#compare(term, operator, given, key));
      }
      if (!Array.isArray(value) || value.length !== 2) throw refusal(path, 'a list of two values', key, value);
      return all([this.#compare(term, '>=', value[0], key), this.#compare(term, '<=', value[1], key)]);
    }
    const node = resolved ? undefined : nodeOf(value);
    const other = resolved ?? (node && this.resolver.expression(node));
    if (other && operator === 'ILIKE') return sql`lower(${term.sql}) like lower(${other.sql})`;
    if (other) return sql`${term.sql} ${text(operator.toLowerCase())} ${other.sql}`;
    const compare = comparisonOf(source.dialect, term.column, operator, key, path);
    return value instanceof Parameter ? placeholderFor(value, term.sql, compare) : compare(term.sql, value);
  }
}

/** Empty groups fold to TRUE, which is how `deleteAll()` knows them. */
function all(given: Sql[]): Sql {
  const parts = given.filter((part) => part !== TRUE);
  return parts.length > 1 ? sql`(${and(parts)})` : (parts[0] ?? TRUE);
}

/** Conditions that these columns have these values. With the operator spelt out, a name may end in a word like "in". */
export function equalTo(entries: Iterable<readonly [name: string, value: unknown]>, alias?: string): Row {
  const prefix = alias === undefined ? '' : `${alias}.`;
  return Object.fromEntries(Array.from(entries, ([name, value]) => [`${prefix}${name} =`, value]));
}
