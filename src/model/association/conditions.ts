import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import { tryEncode } from '../../schema/encode.js';
import { show, toList } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import { isChanged, Tracked } from '../entity/state.js';
import {
  columnNamed,
  combine,
  type Comparison,
  type Condition,
  conjuncts,
  leavesOf,
  parseConditions,
  parseFor,
} from '../query/condition-tree.js';
import { nodeOf } from '../query/expression.js';
import type { Conditions } from '../query/inputs.js';
import { outerAliasesOf } from '../query/names.js';
import type { Association } from './association.js';

/** An association's conditions, by the tables that they name. All of them must hold. */
export interface SplitConditions {
  /** Comparisons of the source's columns with values, such as the type of a polymorphic belongsTo. */
  source: Conditions[];
  /** Any others that name the source, such as `{ 'Comments.created >': sql.ref('Articles.published') }`. */
  correlated: Conditions[];
  /** On the junction's columns alone. Where two associations share a junction, these tell whose a link is. */
  junction: Conditions[];
  /** All the others. */
  target: Conditions[];
}

type Side = 'source' | 'junction' | 'target';

/** The same comparisons of one table's columns, with this alias before each. */
function underAlias(condition: Condition, alias: string): Conditions {
  if ('parts' in condition) return { [condition.kind]: condition.parts.map((part) => underAlias(part, alias)) };
  const { subject, operator, value } = condition as Comparison;
  return { [`${alias}.${subject!.column!.name} ${operator}`]: value };
}

export function splitConditions(association: Association): SplitConditions {
  const source: Table = association.getSource();
  const target: Table = association.getTarget();
  const junction = association._junction();
  // Where two tables have one alias, the first is meant.
  const tables: { side: Side; table: Table; alias: string }[] = [
    { side: 'target', table: target, alias: target.getAlias() },
    ...(junction ? [{ side: 'junction' as const, table: junction, alias: junction.getAlias() }] : []),
    ...source._aliases.map((alias) => ({ side: 'source' as const, table: source, alias })),
  ];

  /** A bare name is never the source's. */
  function find(name: string): { column: Column; side: Side } | undefined {
    for (const { side, table, alias } of tables) {
      const column = columnNamed(table, name, alias);
      if (column && (side !== 'source' || column.name !== name)) return { column, side };
    }
    return undefined;
  }

  function sidesOf(condition: Condition<{ column: Column; side: Side }>): Side[] {
    return leavesOf(condition).flatMap((leaf) => {
      const nodes = leaf.kind === 'expression' ? [leaf.node] : toList(leaf.value).flatMap((one) => nodeOf(one) ?? []);
      const named = nodes
        .flatMap((node) => outerAliasesOf(source._context.dialect, node))
        .map((alias) => tables.find((one) => one.alias === alias)?.side ?? 'target');
      const own = (leaf.kind === 'comparison' && leaf.subject?.side) || 'target';
      // A bare name in the user's SQL is the target's.
      return own === 'source' && nodes.length > 0 ? [own, 'target'] : [own, ...named];
    });
  }

  const split: SplitConditions = { source: [], correlated: [], junction: [], target: [] };
  for (const condition of conjuncts(parseConditions([association.getConditions()], association._path, find))) {
    const sides = new Set(sidesOf(condition));
    const part = sides.size === 1 ? [...sides][0] : sides.has('source') ? 'correlated' : 'target';
    split[part].push(part === 'source' ? underAlias(condition, source.getAlias()) : condition.input);
  }
  return split;
}

/** Compares as SQL does, so that the result is undefined where a NULL leaves it unknown. */
function compare(held: unknown, operator: string, value: unknown, column: Column): boolean | undefined {
  const each = (kind: 'AND' | 'OR', operators: string[], values: unknown[]): boolean | undefined =>
    combine(
      kind,
      values.map((one, i) => compare(held, operators[i] ?? '=', one, column)),
    );
  if (operator.startsWith('NOT ')) return combine('NOT', [compare(held, operator.slice(4), value, column)]);
  if (operator === 'IN') return each('OR', [], value instanceof Set ? [...value] : toList(value));
  if (operator === 'BETWEEN') return each('AND', ['>=', '<='], toList(value));
  if (value === null) return (held === null) === (operator === '=');
  if (held === null) return undefined;
  if (operator.endsWith('LIKE')) {
    const pattern = String(value).replace(/\\?[^]/gu, (part) =>
      part === '%' ? '.*' : part === '_' ? '.' : `\\u{${[...part].at(-1)!.codePointAt(0)!.toString(16)}}`,
    );
    return new RegExp(`^${pattern}$`, operator === 'ILIKE' ? 'isu' : 'su').test(String(held));
  }
  const [a, b] = [held, value]
    .map((one) => tryEncode(one, column) as string | undefined)
    .map((stored) => (stored !== undefined && column.storedType === 'decimal' ? Number(stored) : stored));
  return a === undefined || b === undefined ? undefined : operator.includes(a < b ? '<' : a > b ? '>' : '=');
}

function holds(condition: Condition, row: object): boolean | undefined {
  if ('parts' in condition)
    return combine(
      condition.kind,
      condition.parts.map((part) => holds(part, row)),
    );
  const { subject, operator, value } = condition as Comparison;
  const column = subject!.column!;
  return compare(getOwn(row, column.name) ?? null, operator, value, column);
}

/** Whether an entity or row of the source, with the values that it holds now, meets the `source` conditions. */
export function meetsSource(association: Association, row: object): boolean {
  if (!association._namesSource()) return true;
  const table: Table = association.getSource();
  return parseFor(table, splitConditions(association).source).every((one) => holds(one, row));
}

/** The source's columns that say whether a row has the association at all, such as the type of a polymorphic one. */
export function sourceColumnsOf(association: Association): Column[] {
  if (!association._namesSource()) return [];
  const leaves = parseFor(association.getSource(), splitConditions(association).source).flatMap(leavesOf);
  return leaves.map((leaf) => (leaf as Comparison).subject!.column!);
}

/** A polymorphic belongsTo is loaded by the stored row, which would give a changed entity the parent that it had. */
export function checkSourcesSaved(association: Association, owners: readonly object[]): void {
  if (association._kind !== 'belongsTo' || !association._namesSource()) return;
  const columns = [...association._keys().sourceKey, ...sourceColumnsOf(association)];
  const changed = columns.find(({ name }) => owners.some((one) => one instanceof Tracked && isChanged(one, name)));
  if (!changed) return;
  throw new QueryError(
    `${association._path}: its conditions look at the stored row, but ${show(changed.name)} has changed. Save the entity first.`,
  );
}
