import type { OperationNode } from 'kysely';
import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import { isPlainObject, show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { built, isExpression, nodeOf } from './expression.js';
import type { Conditions } from './inputs.js';
import { checkConditionCount, checkNesting } from './limits.js';

// The one reader of CakePHP's condition objects. A key is a column and an operator, and never SQL.

/** What a name in a condition turns out to mean. */
interface Named {
  column?: Column;
}

/** `input` is the part of the user's conditions that a node was read from, and means the same by itself. */
export type Condition<Subject extends Named = Named> = { input: Conditions } & (
  | { kind: 'AND' | 'OR' | 'NOT'; parts: Condition<Subject>[] }
  | { kind: 'expression'; node: OperationNode }
  | Comparison<Subject>
);

export interface Comparison<Subject extends Named = Named> {
  kind: 'comparison';
  /** As it was given, such as `votes >`. */
  key: string;
  name: string;
  /** Missing if the name is unknown. */
  subject: Subject | undefined;
  /** In capitals, with `=` for `IS`, and `<>` for `!=` and `IS NOT`. */
  operator: string;
  value: unknown;
}

const SYNONYMS: Record<string, string | undefined> = { '!=': '<>', IS: '=', 'IS NOT': '<>' };
const LAST_OPERATOR = /(?: (is not|is|(?:not )?(?:in|i?like|between))|(!=|<>|<=|>=|[=<>]))$/i;

export function isGroupWord(word: string): word is 'AND' | 'OR' | 'NOT' {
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

/** The conditions that must all hold. `find` tells what a name means, since a column may be called `or` or `logged in`. */
export function parseConditions<Subject extends Named>(
  inputs: readonly unknown[],
  path: string,
  find: (name: string) => Subject | undefined,
): Condition<Subject>[] {
  let count = 0;

  function comparison(key: string, value: unknown): Comparison<Subject> {
    const whole = find(key);
    if (whole && (whole.column || !LAST_OPERATOR.test(key)))
      return { kind: 'comparison', key, name: key, subject: whole, operator: '=', value };
    const tidy = key.trim().replace(/\s+/g, ' ');
    const match = LAST_OPERATOR.exec(tidy);
    const name = match ? tidy.slice(0, match.index).trimEnd() : tidy;
    const operator = (match?.[1] ?? match?.[2] ?? '=').toUpperCase();
    return { kind: 'comparison', key, name, subject: find(name), operator: SYNONYMS[operator] ?? operator, value };
  }

  function partsOf(given: unknown, depth: number): Condition<Subject>[] {
    checkNesting(depth, path, 'conditions');
    const input = built(given);
    const node = nodeOf(input);
    checkConditionCount((count += sizeOf(input)), path);
    if (node) return [{ kind: 'expression', node, input: input as Conditions }];
    if (Array.isArray(input))
      return input.map((item) => ({ kind: 'AND', parts: partsOf(item, depth + 1), input: item }));
    if (!isPlainObject(input)) {
      throw new QueryError(
        `${path}: expected conditions as an object, a list or a Kysely expression, got ${show(input)}.`,
      );
    }
    return Object.entries(input).map(([key, entry]) => {
      const word = key.toUpperCase();
      const { group, value } = entry instanceof GroupOrValue ? entry : { group: entry, value: entry };
      const own = { [key]: entry } as Conditions;
      return isGroupWord(word) && (key === word || !find(key))
        ? { kind: word, parts: partsOf(group, depth + 1), input: own }
        : { ...comparison(key, value), input: own };
    });
  }

  return inputs.flatMap((input) => partsOf(input, 0));
}

/** With every AND opened up, so that each condition of the result holds in each row that matches. */
export function conjuncts<Subject extends Named>(tree: readonly Condition<Subject>[]): Condition<Subject>[] {
  return tree.flatMap((condition) => (condition.kind === 'AND' ? conjuncts(condition.parts) : [condition]));
}

/** The comparisons and expressions, however deep in groups they are. */
export function leavesOf<Subject extends Named>(
  condition: Condition<Subject>,
): Exclude<Condition<Subject>, { parts: unknown }>[] {
  return 'parts' in condition ? condition.parts.flatMap(leavesOf) : [condition];
}

/** The column of a table that a name means, bare or under this alias. */
export function columnNamed(table: Table, name: string, alias: string): Column | undefined {
  const columns = table.getSchema().byName;
  return columns.get(name) ?? (name.startsWith(`${alias}.`) ? columns.get(name.slice(alias.length + 1)) : undefined);
}

/** Conditions as a tree in which the columns of one table are known, under any alias that its class may use. */
export function parseFor(table: Table, conditions: unknown): Condition[] {
  return parseConditions([conditions], table.getAlias(), (name) => {
    const column = table._aliases.map((alias) => columnNamed(table, name, alias)).find(Boolean);
    return column && { column };
  });
}

/**
 * The values that conditions give to columns of a table, by the columns' names: `{ kind: 'a', 'votes >': 1 }` gives
 * `kind`. Expressions, and comparisons inside OR or NOT, give none.
 */
export function equalitiesOf(table: Table, conditions: unknown, includesNull = false): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const condition of conjuncts(parseFor(table, conditions))) {
    if (condition.kind !== 'comparison' || condition.operator !== '=' || !condition.subject) continue;
    const { subject, value } = condition;
    if (value === null ? includesNull : value !== undefined && !isExpression(value))
      values.set(subject.column!.name, value);
  }
  return values;
}

/** A group's truth from that of its parts. Undefined stands for unknown. */
export function combine(kind: 'AND' | 'OR' | 'NOT', parts: readonly (boolean | undefined)[]): boolean | undefined {
  const decisive = kind === 'OR';
  const result = parts.includes(decisive) ? decisive : parts.includes(undefined) ? undefined : !decisive;
  return kind === 'NOT' && result !== undefined ? !result : result;
}

/** What a condition is for every row because it has empty groups, as `{}` is true and `{ OR: [] }` false. */
function constantOf(condition: Condition): boolean | undefined {
  return 'parts' in condition ? combine(condition.kind, condition.parts.map(constantOf)) : undefined;
}

/** Whether conditions hold for every row only because there are none, as with `{}` or `{ AND: [] }`. */
export function isEmpty(table: Table, conditions: unknown): boolean {
  return parseFor(table, conditions ?? {}).every((condition) => constantOf(condition) === true);
}
