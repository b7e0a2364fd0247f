import type { Dialect } from '../../engines/dialect.js';
import type { Column } from '../../schema/column.js';
import { encode, tryEncode } from '../../schema/encode.js';
import type { Row } from '../entity/entity.js';
import type { Table } from '../../orm/table/table.js';
import { and, FALSE, or, type Sql, sql, text, TRUE } from '../../sql/fragment.js';
import { placeholderFor, Parameter } from '../../sql/parameters.js';
import { show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { type Comparison, type Condition, parseConditions } from './condition-tree.js';
import { nodeOf } from './expression.js';
import type { Resolver } from './resolver.js';
import type { Term } from './source.js';

const OPERATORS = ['=', '!=', '<>', '<', '<=', '>', '>=', 'IS', 'IS NOT'].concat(
  ['IN', 'LIKE', 'ILIKE', 'BETWEEN'].flatMap((word) => [word, `NOT ${word}`]),
);

/** Past this many in one clause, negations are of no use to an index. */
const MOST_PLANNED_NEGATIONS = 500;

/** A column that a top-level condition pins to one value, which is a constant unless `to` is set. */
export interface Equality {
  term: Term;
  to?: Term;
}

/** Turns conditions into SQL. */
export class ConditionParser {
  readonly equalities: Equality[] = [];
  #negations = 0;

  constructor(private readonly resolver: Resolver) {}

  /** The conditions that must all hold. */
  parse(inputs: readonly unknown[]): Sql[] {
    const tree = parseConditions(inputs, this.resolver.path, (name) => this.resolver.find(name));
    return tree.map((condition) => this.#sqlOf(condition, true));
  }

  /** The same for the conditions of a table's scopes, which can name only its own columns. */
  parseScopes(table: Table, inputs: readonly unknown[]): Sql[] {
    return inputs.length === 0 ? [] : this.resolver.withOwnColumns(table._aliases, () => this.parse(inputs));
  }

  /** @param isCertain Whether it holds in every row that matches, and so is in no OR or NOT. */
  #sqlOf(condition: Condition<Term>, isCertain: boolean): Sql {
    if (condition.kind === 'expression') return this.resolver.expression(condition.node).sql;
    if (condition.kind === 'comparison') return this.#comparison(condition, isCertain);
    const { kind } = condition;
    const parts = condition.parts.map((part) => this.#sqlOf(part, isCertain && kind === 'AND'));
    if (kind === 'OR') return parts.includes(TRUE) ? TRUE : or(parts);
    return kind === 'AND' ? all(parts) : all(parts) === FALSE ? TRUE : this.#negation(sql`not (${and(parts)})`);
  }

  #negation(condition: Sql): Sql {
    const { planner } = this.resolver.source.dialect;
    return ++this.#negations > MOST_PLANNED_NEGATIONS ? planner.oneOfManyNegations(condition) : condition;
  }

  #comparison({ key, name, subject: term, operator, value }: Comparison<Term>, isCertain: boolean): Sql {
    if (!term) throw this.#unknown(key, name);
    if (operator.startsWith('NOT '))
      return this.#negation(sql`not (${this.#compare(term, operator.slice(4), value, key)})`);
    if (operator === '<>') return this.#negation(this.#compare(term, operator, value, key));
    const node = nodeOf(value);
    const to = node && this.resolver.expression(node);
    if (isCertain && operator === '=' && value !== null) this.equalities.push({ term, to });
    return this.#compare(term, operator, value, key, to);
  }

  #unknown(key: string, name: string): QueryError {
    const [first, ...rest] = key.trim().split(/\s+/);
    if (rest.length === 0 || !this.resolver.find(first)) return this.resolver.unknown(name);
    return new QueryError(unknownName(this.resolver.path, 'operator', rest.join(' '), OPERATORS));
  }

  #compare(term: Term, operator: string, value: unknown, key: string, resolved?: Term): Sql {
    const { path, source } = this.resolver;
    if (operator === 'BETWEEN') {
      if (value instanceof Parameter) {
        // A pair of bounds comes as two parameters, so this is a wrong value. The error waits for it, to show it.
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

function refusal(path: string, expected: string, key: string, value: unknown): QueryError {
  return new QueryError(`${path}: expected ${expected} for ${show(key)}, got ${show(value)}.`);
}

/** Gives what makes a comparison's SQL from its value, which a plan runs on each call. `key` is for messages. */
function comparisonOf(
  { values: engine }: Dialect,
  column: Column | undefined,
  operator: string,
  key: string,
  path: string,
): (subject: Sql, value: unknown) => Sql {
  if (operator === 'IN') {
    const name = show(key);
    return (subject, value) => {
      const list: unknown[] = Array.isArray(value) || value instanceof Set ? [...value] : [value];
      const stored = list.filter((item) => item !== null).map((item) => encode(item, column, path, name));
      const listed = stored.length > 0 ? engine.isOneOf(subject, stored, column) : FALSE;
      // A null in the list matches NULL, where SQL's own would make NOT IN match nothing.
      return stored.length < list.length ? or([listed, sql`${subject} is null`]) : listed;
    };
  }
  if (operator === 'LIKE' || operator === 'ILIKE') {
    return (subject, value) => {
      if (typeof value !== 'string') throw refusal(path, 'a pattern as text', key, value);
      return engine.like(subject, value, column, operator === 'ILIKE');
    };
  }
  const bare = key.replace(/ ?=$/, '');
  const name = show(bare);
  return (subject, value) => {
    if (value === null) {
      if (operator !== '=' && operator !== '<>') throw refusal(path, 'a value other than null', key, value);
      return sql`${subject} is ${text(operator === '=' ? 'null' : 'not null')}`;
    }
    if (Array.isArray(value) && operator === '=' && tryEncode(value, column) === undefined) {
      const { message } = refusal(path, 'one value', key, value);
      throw new QueryError(`${message} For a list, write ${show(`${bare} IN`)}.`);
    }
    return engine.compare(subject, text(operator), encode(value, column, path, name), column);
  };
}

/** Empty groups fold to TRUE, which is how `deleteAll()` knows them. */
function all(given: Sql[]): Sql {
  const parts = given.filter((part) => part !== TRUE);
  return parts.length > 1 ? sql`(${and(parts)})` : (parts[0] ?? TRUE);
}

/** The child's column is on the left, since that side's collation decides in SQLite. */
export function keysMatch(child: readonly Term[], parent: readonly Term[]): Sql[] {
  // Text against a number is an error in PostgreSQL, and in MySQL 'abc' would equal 0.
  const side = ({ sql: value, column, source }: Term, other: Term): Sql =>
    other.column!.storedType === 'string' && column!.storedType !== 'string'
      ? source!.dialect.values.asText(value)
      : value;
  return child.map((term, i) => {
    // A type's own operator, such as that of citext, takes no other type.
    const shared = term.column!.baseType === parent[i].column!.baseType ? term.column : undefined;
    const equals = parent[i].source!.dialect.values.operator(text('='), shared);
    return sql`${side(term, parent[i])} ${equals} ${side(parent[i], term)}`;
  });
}

/** Conditions that these columns have these values. With the operator spelt out, a name may end in a word like "in". */
export function equalTo(entries: Iterable<readonly [name: string, value: unknown]>, alias?: string): Row {
  const prefix = alias === undefined ? '' : `${alias}.`;
  return Object.fromEntries(Array.from(entries, ([name, value]) => [`${prefix}${name} =`, value]));
}
