import type { Entity } from '../../model/entity/entity.js';
import { isNew, isReference, stateOf, Tracked } from '../../model/entity/state.js';
import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import { getOwn } from '../../sql/object.js';
import { primaryKeyOf } from '../input/primary-key.js';
import { KeySet, rowsByKey, unfiltered, valuesIn } from '../key-set.js';
import { goneError, lockingColumnsOf, rowKey } from '../keys.js';
import type { Save } from './save.js';

// A save may refer to rows that it does not write. A foreign key would let it refer to those of another tenant.

/** Whether an entity stands for a key from the input, which no row may have. */
export const isUnconfirmed = (entity: Entity): boolean => isReference(entity) === 'unconfirmed';

/** Makes sure that keys from the input have rows, and reads the columns of them that the save needs. */
export async function confirm(
  save: Save,
  table: Table,
  given: readonly Entity[],
  needed: readonly Column[] = [],
): Promise<void> {
  const entities = given.filter(isUnconfirmed);
  if (entities.length === 0) return;
  const key = primaryKeyOf(table);
  const names = [...new Set([...key, ...needed, ...lockingColumnsOf(table)])].map(({ name }) => name);
  const keys = entities.map((entity) => valuesIn(entity, key));
  const found = await rowsByKey(table, key, keys, (conditions) =>
    unfiltered(table.find().where(conditions)).select(names),
  );
  entities.forEach((entity, i) => {
    const [row] = found[i];
    if (!row) throw goneError(table, key, rowKey(table, (save.culprit = entity), key));
    save.undo.remember(entity);
    stateOf(entity).reference = 'confirmed';
    for (const name of names) Tracked.setLoaded(entity, name, getOwn(row, name));
  });
}

/** Makes sure that rows which are about to be referred to are within their scopes. A statement on them would do that itself. */
export async function checkScope(
  save: Save,
  table: Table,
  given: readonly Entity[],
  referred = primaryKeyOf(table),
): Promise<void> {
  const scope = save.attempt.scopeOf(table);
  const entities = scope ? [...new Set(given)].filter((entity) => !isNew(entity) && !isUnconfirmed(entity)) : [];
  if (entities.length === 0) return;
  const keys = entities.map((entity) => rowKey(table, entity, referred));
  const at = await new KeySet(table, referred, keys, scope).firstGone(false);
  if (at < 0) return;
  save.culprit = entities[at];
  throw goneError(table, referred, keys[at]);
}
