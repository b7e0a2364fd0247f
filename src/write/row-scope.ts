import type { Entity, Row } from '../model/entity/entity.js';
import { copyOf, setField } from '../model/entity/state.js';
import { equalitiesOf } from '../model/query/condition-tree.js';
import { ConditionParser } from '../model/query/conditions.js';
import type { Conditions } from '../model/query/inputs.js';
import type { Resolver } from '../model/query/resolver.js';
import type { Table } from '../orm/table/table.js';
import type { Column } from '../schema/column.js';
import type { Stored } from '../schema/decode.js';
import { keyToken } from '../schema/key-token.js';
import { checkFlag, show } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { and, type Sql } from '../sql/fragment.js';
import { getOwn } from '../sql/object.js';
import { type Cell, isExpression, storedOrFail } from './statements/cell.js';

interface Equality {
  column: Column;
  value: unknown;
  stored: Stored;
}

export const OUTSIDE_SCOPE = "This value is outside the table's scope.";

/** What a table's scopes mean for one write: which rows it may touch, and which values its rows must have. */
export class RowScope {
  #equalities: Equality[] | undefined;

  private constructor(
    private readonly table: Table,
    private readonly conditions: readonly Conditions[],
  ) {}

  /**
   * Undefined if no scope holds.
   *
   * @param marked What to do about the rows that a soft delete has marked, whatever `withoutScope()` says.
   */
  static of(table: Table, marked?: 'include' | 'exclude'): RowScope | undefined {
    const scopes = table._scopes;
    const others = scopes.conditions(marked && scopes.soft.map(({ name }) => name));
    const conditions = marked === 'exclude' ? [...others, ...scopes.undeleted()] : others;
    return conditions.length > 0 ? new RowScope(table, conditions) : undefined;
  }

  /** The condition for a statement's WHERE. */
  toSql(resolver: Resolver): Sql {
    return and(new ConditionParser(resolver).parseScopes(this.table, this.conditions));
  }

  get equalities(): readonly Equality[] {
    const { table } = this;
    if (this.#equalities) return this.#equalities;
    const all: Equality[] = [];
    for (const conditions of this.conditions) {
      for (const [name, value] of equalitiesOf(table, conditions)) {
        const column = table.getSchema().getColumn(name)!;
        if (!column.generated) all.push({ column, value, stored: storedOrFail(value, column, table.getAlias()) });
      }
    }
    return (this.#equalities = all);
  }

  /** Gives a new entity the values that the scopes ask for, where it has none. */
  fill(entity: Entity): void {
    for (const { column, value } of this.equalities)
      if ((getOwn(entity, column.name) ?? null) === null) setField(entity, column.name, copyOf(value));
  }

  /** The same for a row's cells, one for each of `columns`. Gives what it has filled in. */
  fillCells(cells: Cell[], columns: readonly Column[]): Equality[] {
    const missing = this.equalities.filter(({ column }) => (cells[columns.indexOf(column)] ?? null) === null);
    for (const { column, stored } of missing) cells[columns.indexOf(column)] = stored;
    return missing;
  }

  pins(column: Column): boolean {
    return this.equalities.some((equality) => equality.column === column);
  }

  /** Whether to write this would move a row out of the scopes. Nobody knows what an expression would do. */
  forbids(column: Column, cell: Stored): boolean {
    const tokenOf = (stored: Stored): unknown => keyToken([stored], [column]);
    return this.equalities.some(
      ({ column: pinned, stored }) =>
        pinned === column &&
        cell !== stored &&
        (cell === null || isExpression(cell) || tokenOf(cell) !== tokenOf(stored)),
    );
  }

  /** `forbids`, for a write that has no entity to put the error on. */
  check(column: Column, cell: Stored): void {
    if (!this.forbids(column, cell)) return;
    throw new QueryError(
      `${this.table.getAlias()}: the value for ${show(column.name)} is outside the table's scope. Leave it out, or write it inside orm.withoutScope().`,
    );
  }
}

/** Whether a delete with these options only marks the table's rows. */
export function isSoft(table: Table, { hard = false }: Row): boolean {
  return table._scopes.soft.length > 0 && !checkFlag(QueryError, table.getAlias(), 'hard', hard);
}

/** The rows that a delete may touch. A hard one takes marked rows too, and a soft one never marks a row twice. */
export function scopeOfDelete(table: Table, options: Row): RowScope | undefined {
  return RowScope.of(table, isSoft(table, options) ? 'exclude' : 'include');
}

/** What a soft delete writes. */
export async function marksOf(table: Table, options: Row, entities: readonly Entity[]): Promise<Row> {
  const marks: Row = {};
  for (const { onDelete } of table._scopes.soft) Object.assign(marks, await onDelete!(options, entities));
  return marks;
}
