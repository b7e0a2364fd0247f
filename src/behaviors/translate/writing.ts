import type { Row } from '../../model/entity/entity.js';
import { equal, type Layout } from './layout.js';

/** One row of the translation table: what finds it besides its owner's key, and what it is to hold. */
export interface Entry {
  where: Row;
  values: Row;
}

type Key = readonly unknown[];

export interface OwnedEntry extends Entry {
  key: Key;
}

/** How many owners one statement names. A composite key makes an OR of them. */
const MOST_OWNERS = { single: 2000, composite: 200 };

const tokenOf = (key: Key): string =>
  JSON.stringify(key.map((value) => (typeof value === 'object' ? value : String(value))));

function grouped<T>(items: readonly T[], nameOf: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>();
  for (const item of items) if (!groups.get(nameOf(item))?.push(item)) groups.set(nameOf(item), [item]);
  return [...groups.values()];
}

function ownerOf({ scope, foreignKey }: Layout, key: Key): Row {
  return { ...scope, ...Object.fromEntries(foreignKey.map((name, i) => [name, key[i]])) };
}

/** Conditions for the rows of these owners, one for each statement. */
function* ownedBy(layout: Layout, keys: readonly Key[], where: Row = {}): Generator<Row[]> {
  const { foreignKey, scope } = layout;
  const size = foreignKey.length === 1 ? MOST_OWNERS.single : MOST_OWNERS.composite;
  for (let at = 0; at < keys.length; at += size) {
    const part = keys.slice(at, at + size);
    yield foreignKey.length === 1
      ? [equal({ ...scope, ...where }), { [`${foreignKey[0]} IN`]: part.flat() }]
      : [equal(where), { OR: part.map((key) => equal(ownerOf(layout, key))) }];
  }
}

/** For each owner, its row with these values, if it has one. */
async function rowsOf(layout: Layout, keys: readonly Key[], where: Row): Promise<(Row | undefined)[]> {
  const rows: Row[] = [];
  for (const conditions of ownedBy(layout, keys, where))
    rows.push(...(await layout.store.find().where(conditions).disableHydration().toArray()));
  if (keys.length === 1) return [rows[0]];
  const byOwner = new Map(rows.map((row) => [tokenOf(layout.foreignKey.map((name) => row[name])), row]));
  const found = keys.map((key) => byOwner.get(tokenOf(key)));
  if (found.filter(Boolean).length === byOwner.size) return found;
  // The database calls keys equal that are spelt differently, so it alone can tell whose a row is.
  for (const [i, key] of keys.entries()) [found[i]] = await rowsOf(layout, [key], where);
  return found;
}

/** Stores entries. A row that would hold nothing is removed, since it would count as a translation. */
export async function writeTranslations(layout: Layout, all: readonly OwnedEntry[]): Promise<void> {
  const { store } = layout;
  const added: Row[] = [];
  const changed: Change[] = [];
  for (const group of grouped(all, ({ where }) => JSON.stringify(where))) {
    const [{ where }] = group;
    // Two entities may stand for one row.
    const owners = grouped(group, ({ key }) => tokenOf(key));
    const rows = await rowsOf(
      layout,
      owners.map(([{ key }]) => key),
      where,
    );
    const emptied: Key[] = [];
    owners.forEach((entries, i) => {
      const [row, [{ key }]] = [rows[i], entries];
      const identity = { ...ownerOf(layout, key), ...where };
      const values: Row = Object.assign({}, ...entries.map((entry) => entry.values));
      const after = new Map(Object.entries({ ...row, ...values }));
      const isEmpty = layout.contents.every((name) => (after.get(name) ?? null) === null);
      if (row && isEmpty) emptied.push(key);
      else if (row) changed.push({ identity, row, values });
      else if (!isEmpty) added.push({ ...identity, ...values });
    });
    for (const conditions of ownedBy(layout, emptied, where)) await store.deleteAll(conditions);
  }
  for (const changes of grouped(changed, ({ values }) => JSON.stringify(Object.keys(values))))
    await update(layout, changes);
  const entities = added.map((values) => Object.assign(store.newEmptyEntity(), values));
  await (entities.length === 1 ? store.saveOrFail(entities[0]) : store.saveManyOrFail(entities));
}

interface Change {
  identity: Row;
  row: Row;
  values: Row;
}

/** Changes the same columns of some rows, with no events. It takes a unique key to do so in one statement. */
async function update({ store }: Layout, changes: readonly Change[]): Promise<void> {
  const schema = store.getSchema();
  const uniqueBy = Object.keys(changes[0].identity);
  const isKey = ({ unique, columns }: { unique: boolean; columns: readonly string[] }): boolean =>
    unique && columns.length === uniqueBy.length && columns.every((name) => uniqueBy.includes(name));
  if (changes.length === 1 || !schema.indexes().some(isKey)) {
    for (const { identity, values } of changes) await store.updateAll(values, equal(identity));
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

export async function moveTranslations(layout: Layout, from: Key, to: Key): Promise<void> {
  await layout.store.updateAll(ownerOf(layout, to), equal(ownerOf(layout, from)));
}

export async function removeTranslations(layout: Layout, keys: readonly Key[]): Promise<void> {
  for (const conditions of ownedBy(layout, keys)) await layout.store.deleteAll(conditions);
}
