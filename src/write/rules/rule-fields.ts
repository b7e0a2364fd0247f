import type { Association } from '../../model/association/association.js';
import { meetsSource, splitConditions } from '../../model/association/conditions.js';
import { Entity, type Row } from '../../model/entity/entity.js';
import { isChanged, isNew, originalOf, valueToInsert } from '../../model/entity/state.js';
import { equalitiesOf } from '../../model/query/condition-tree.js';
import type { FindOptions } from '../../model/query/inputs.js';
import type { Column } from '../../schema/column.js';
import { tryEncode } from '../../schema/encode.js';
import { unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import { primaryKeyOf, valueAs } from '../input/primary-key.js';
import { type KeyValues, rowsByKey, unfiltered } from '../key-set.js';
import { RowScope } from '../row-scope.js';

/** A locale that a save writes to: the find options that read it, and the values that only it gets. */
export interface Translation {
  options: FindOptions;
  values: Row;
}

export const savedKey = (table: Table, entity: Entity): KeyValues =>
  table._primaryKey().map((name) => originalOf(entity, name) ?? getOwn(entity, name));

const UNCHANGED = Symbol('unchanged');

/** The columns that a rule is about, and what a save is going to write to them. */
export class RuleFields {
  readonly columns: readonly Column[];
  readonly #parents: Association[];
  /** The values of a row that is not marked as deleted. */
  readonly #unmarked: [string, unknown][];

  constructor(
    private readonly table: Table,
    names: readonly string[],
  ) {
    const schema = table.getSchema();
    this.columns = names.map((name) => {
      const column = schema.getColumn(name);
      if (column) return column;
      throw new ConfigurationError(unknownName(`${table.getAlias()}'s rules`, 'column', name, schema.columns()));
    });
    this.#parents = table.associations().filter(({ _kind }) => _kind === 'belongsTo');
    this.#unmarked = [...equalitiesOf(table, table._scopes.undeleted(), true)];
  }

  /** Its values are as new to the table as a new row's: another row may have taken them meanwhile. */
  isRestored(entity: Entity): boolean {
    return (
      !isNew(entity) &&
      this.#unmarked.some(([name, value]) => isChanged(entity, name) && getOwn(entity, name) === value)
    );
  }

  /** An assigned parent stands for its foreign key, which is undefined until a new one is saved. */
  #change(entity: Entity, column: Column): unknown {
    let isCleared = false;
    for (const association of this.#parents) {
      if (!isChanged(entity, association.getProperty())) continue;
      const { sourceKey, childKey } = association._link();
      const [parent, at] = [getOwn(entity, association.getProperty()), sourceKey.indexOf(column)];
      if (!(parent instanceof Entity)) isCleared ||= at >= 0 && this.#clears(entity, association, column);
      else if (at >= 0)
        return isNew(parent) ? undefined : valueAs(getOwn(parent, childKey[at].name), childKey[at], column);
      else if (association._namesSource() && !isChanged(entity, column.name)) {
        const type = equalitiesOf(this.table, splitConditions(association).source).get(column.name);
        if (type !== undefined) return type;
      }
    }
    if (isCleared) return null;
    if (!isNew(entity)) return isChanged(entity, column.name) ? getOwn(entity, column.name) : UNCHANGED;
    const value = valueToInsert(entity, column.name);
    return value === undefined ? UNCHANGED : value;
  }

  /** Whether a parent that is set to null takes this column with it. A tenant's id in a composite key stays. */
  #clears(entity: Entity, association: Association, column: Column): boolean {
    const { sourceKey } = association._link();
    const isShared = this.table._primaryKey().includes(column.name) || RowScope.of(this.table)?.pins(column);
    if (sourceKey.some(({ name }) => isChanged(entity, name)) || (isShared && sourceKey.length > 1)) return false;
    return meetsSource(association, entity);
  }

  /** Undefined if none changes, or if only the database will know one. `UNCHANGED` marks what was never read. */
  #known(entity: Entity, translation?: Translation): unknown[] | undefined {
    let hasChange = this.isRestored(entity);
    const values = this.columns.map((column) => {
      const given = translation && getOwn(translation.values, column.name);
      const change = given === undefined ? this.#change(entity, column) : given;
      hasChange ||= change !== UNCHANGED;
      if (change !== UNCHANGED) return change;
      if (isNew(entity)) return column.default;
      const held = getOwn(entity, column.name);
      return held === undefined ? UNCHANGED : held;
    });
    const isKnown = (value: unknown, at: number): boolean =>
      value === UNCHANGED || tryEncode(value, this.columns[at]) !== undefined;
    return hasChange && values.every(isKnown) ? values : undefined;
  }

  /** The values that each row is about to have, where there is something to check. */
  async values(entities: readonly Entity[], translation?: Translation): Promise<(KeyValues | undefined)[]> {
    const { table, columns } = this;
    const all = entities.map((entity) => this.#known(entity, translation));
    const partial = [...all.keys()].filter((i) => all[i]?.includes(UNCHANGED));
    if (partial.length === 0) return all;
    const key = primaryKeyOf(table);
    const keys = partial.map((i) => savedKey(table, entities[i]));
    const names = [...new Set([...key, ...columns])].map(({ name }) => name);
    const rows = await rowsByKey(table, key, keys, (conditions) =>
      unfiltered(table.find().where(conditions)).select(names),
    );
    partial.forEach((i, n) => {
      const [row] = rows[n];
      all[i] = row && all[i]!.map((value, at) => (value === UNCHANGED ? getOwn(row, columns[at].name) : value));
    });
    return all;
  }
}
