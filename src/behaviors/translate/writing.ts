import type { Row } from '../../model/entity/entity.js';
import { equalTo } from '../../model/query/conditions.js';
import type { Column } from '../../schema/column.js';
import { groupBy } from '../../sql/object.js';
import { keyConditions, type KeyValues, rowsByKey, tokenOf, valuesIn } from '../../write/key-set.js';
import type { Layout } from './layout.js';

/** Values for one row of the store. */
export interface Entry {
  /** The primary key of the row that is translated. */
  key: KeyValues;
  /** What else finds the store's row, such as its locale. */
  where: Row;
  values: Row;
}

interface Change {
  /** The values that find the row. */
  identity: Row;
  row: Row;
  values: Row;
}

function ownerOf(layout: Layout, key: KeyValues): Row {
  const entries = layout.foreignKey.map((name, i) => [name, layout.valueFor(key[i], layout.primaryKey[i], name)]);
  return { ...layout.discriminator, ...Object.fromEntries(entries) };
}

const columnsOf = ({ store }: Layout, row: Row): Column[] =>
  Object.keys(row).map((name) => store.getSchema().getColumn(name)!);

/** Stores entries. A row that would hold nothing is removed, since it would count as a translation. */
export async function writeTranslations(layout: Layout, entries: readonly Entry[]): Promise<void> {
  if (entries.length === 0) return;
  const { store } = layout;
  const all = entries.map(({ key, where, values }) => ({ identity: { ...ownerOf(layout, key), ...where }, values }));
  const columns = columnsOf(layout, all[0].identity);
  // One row holds several fields, and two entities may stand for one row.
  const groups = groupBy(all, ({ identity }) => tokenOf(columns, valuesIn(identity, columns)));
  const keys = groups.map(([{ identity }]) => valuesIn(identity, columns));
  const found = await rowsByKey(store, columns, keys, (conditions) =>
    store.find().where(conditions).useWriteRole().disableHydration(),
  );
  const [added, emptied, changed]: [Row[], Row[], Change[]] = [[], [], []];
  groups.forEach((group, i) => {
    const [[{ identity }], [row]] = [group, found[i]];
    const values: Row = {};
    for (const entry of group) Object.assign(values, entry.values);
    const after = new Map(Object.entries({ ...row, ...values }));
    const isEmpty = layout.contents.every((name) => (after.get(name) ?? null) === null);
    if (row && isEmpty) emptied.push(identity);
    else if (row) changed.push({ identity, row, values });
    else if (!isEmpty) added.push({ ...identity, ...values });
  });
  await remove(layout, emptied);
  for (const changes of groupBy(changed, ({ values }) => JSON.stringify(Object.keys(values).sort())))
    await update(layout, changes);
  const entities = added.map((values) => Object.assign(store.newEmptyEntity(), values));
  await (entities.length === 1 ? store.saveOrFail(entities[0]) : store.saveManyOrFail(entities));
}

/** Changes the same columns of some rows, with no events. It takes a unique key to do so in one statement. */
async function update({ store }: Layout, changes: readonly Change[]): Promise<void> {
  const schema = store.getSchema();
  const uniqueBy = Object.keys(changes[0].identity);
  const isKey = ({ unique, columns }: { unique: boolean; columns: readonly string[] }): boolean =>
    unique && columns.length === uniqueBy.length && columns.every((name) => uniqueBy.includes(name));
  if (changes.length === 1 || !schema.indexes().some(isKey)) {
    for (const { identity, values } of changes) await store.updateAll(values, equalTo(Object.entries(identity)));
    return;
  }
  // The other columns are not changed, but may be required.
  const names = schema
    .columns()
    .filter((name) => !schema.getColumn(name)!.autoIncrement && !schema.getColumn(name)!.generated);
  const rows = changes.map(({ row, values }) => ({
    ...Object.fromEntries(names.map((name) => [name, row[name]])),
    ...values,
  }));
  await store.upsertAll(rows, { uniqueBy, update: Object.keys(changes[0].values) });
}

/** Deletes the store's rows that have any of these sets of values. */
async function remove(layout: Layout, identities: readonly Row[]): Promise<void> {
  if (identities.length === 0) return;
  const columns = columnsOf(layout, identities[0]);
  const keys = identities.map((identity) => valuesIn(identity, columns));
  for (const conditions of keyConditions(layout.store, columns, keys)) await layout.store.deleteAll(conditions);
}

export async function moveTranslations(layout: Layout, from: KeyValues, to: KeyValues): Promise<void> {
  await layout.store.updateAll(ownerOf(layout, to), equalTo(Object.entries(ownerOf(layout, from))));
}

export function removeTranslations(layout: Layout, keys: readonly KeyValues[]): Promise<void> {
  return remove(
    layout,
    keys.map((key) => ownerOf(layout, key)),
  );
}
