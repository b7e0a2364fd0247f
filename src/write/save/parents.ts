import { meetsSource } from '../../model/association/conditions.js';
import { isChanged, isNew, setField } from '../../model/entity/state.js';
import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import { hasNewKey, type HeldAssociation } from '../graph.js';
import { keyFor } from '../keys.js';
import { fillFromConditions, parentsBy } from './fill.js';
import { checkScope, confirm } from './references.js';
import type { Save } from './save.js';

/** Saves what rows hold of a belongsTo, and gives them the keys of those parents. */
export async function saveParents(
  save: Save,
  table: Table,
  { association, lists, options }: HeldAssociation,
): Promise<void> {
  const { sourceKey, childKey } = association._keys();
  const target = association.getTarget();
  // A part of the primary key or of a scope, such as a tenant's id, is not this association's alone.
  const isShared = (column: Column): boolean =>
    table._primaryKey().includes(column.name) || save.attempt.scopeOf(table)?.pins(column) === true;
  const own = sourceKey.filter((column) => sourceKey.length === 1 || !isShared(column));
  const isPolymorphic = association._namesSource() && parentsBy(table, sourceKey).length > 1;
  const following = lists.filter(({ source, targets: [parent] }) => {
    const isAssigned = isChanged(source, association.getProperty());
    const isKeyAssigned = sourceKey.some(({ name }) => isChanged(source, name));
    // The key of a row of another type refers to another parent.
    if (!parent && isAssigned && !isKeyAssigned && (!isPolymorphic || meetsSource(association, source)))
      for (const { name } of own) setField(source, name, null);
    // A foreign key that was assigned wins over a parent that was only loaded.
    return parent && (isAssigned || (!isKeyAssigned && hasNewKey(parent, childKey)));
  });
  if (association._namesSource())
    fillFromConditions(
      save,
      association,
      following.map(({ source }) => source),
      'source',
    );
  const entities = lists.flatMap(({ targets }) => targets);
  const referred = following.flatMap(({ targets }) => targets);
  if (referred.length > 0)
    await checkScope(
      save,
      target,
      referred.filter((parent) => !save.progress.has(parent)),
      childKey,
    );
  await confirm(save, target, entities, childKey);
  fillFromConditions(save, association, entities.filter(isNew));
  await save.level({ table: target, entities, options });
  for (const {
    source,
    targets: [parent],
  } of following) {
    const refer = async (): Promise<void> =>
      save.refer(table, source, sourceKey, keyFor(sourceKey, parent, childKey, table.getAlias()), options);
    await save.whenWritten(parent, refer);
  }
}
