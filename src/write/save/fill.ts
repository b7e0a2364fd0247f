import type { Association } from '../../model/association/association.js';
import { sourceColumnsOf, splitConditions } from '../../model/association/conditions.js';
import type { Entity } from '../../model/entity/entity.js';
import { copyOf, isChanged, setField } from '../../model/entity/state.js';
import { equalitiesOf } from '../../model/query/condition-tree.js';
import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import { isPlainObject } from '../../sql/check.js';
import { getOwn, isSameList } from '../../sql/object.js';
import type { Save } from './save.js';

// The equalities in an association's conditions fill the rows that are saved through it.

type Side = 'source' | 'target' | 'junction';

function tableAt(association: Association, side: Side): Table {
  if (side === 'junction') return association._keys().junction!.table;
  return side === 'source' ? association.getSource() : association.getTarget();
}

export function hasConditions(association: Association): boolean {
  const conditions = association.getConditions();
  return !isPlainObject(conditions) || Object.keys(conditions).length > 0;
}

export function valuesAskedBy(association: Association, side: Side): [name: string, value: unknown][] {
  if (!hasConditions(association)) return [];
  return [...equalitiesOf(tableAt(association, side), splitConditions(association)[side])];
}

/** The belongsTo associations that test a type column beside this foreign key. With several, the key is polymorphic. */
export function parentsBy(table: Table, key: readonly Column[]): Association[] {
  return table
    .associations()
    .filter((one) => one._kind === 'belongsTo' && one._namesSource() && isSameList(one._keys().sourceKey, key));
}

/**
 * Gives the values to the entities that have none. A polymorphic type replaces one that was only loaded, since the new
 * key beside the old type would refer to some other row.
 */
export function fillFromConditions(
  save: Save,
  association: Association,
  entities: readonly Entity[],
  side: Side = 'target',
): void {
  for (const [name, value] of entities.length > 0 ? valuesAskedBy(association, side) : []) {
    const table = tableAt(association, side);
    const column = table.getSchema().getColumn(name)!;
    const { sourceKey, childKey } = association._keys();
    const parents = parentsBy(table, side === 'source' ? sourceKey : childKey);
    const isType =
      parents.filter((parent) => sourceColumnsOf(parent).includes(column)).length > (side === 'source' ? 1 : 0);
    // Any other condition on the source is a filter, such as `published`, which choosing a parent must not change.
    if (side === 'source' && !isType && (typeof value !== 'string' || column.defaultExpression !== null)) continue;
    for (const entity of entities) {
      const own = getOwn(entity, name);
      const isUnread = own === undefined && side === 'source' && !save.progress.get(entity)?.wasNew;
      if (isChanged(entity, name) || (!isType && (isUnread || (own ?? null) !== null))) continue;
      save.undo.remember(entity);
      setField(entity, name, copyOf(value));
    }
  }
}
