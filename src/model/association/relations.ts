import { type DeclaredKey, type ForeignKey, isUnique, type ReflectedTable } from '../../schema/column.js';
import { stem, unqualified } from '../../sql/inflect.js';

// What the declared foreign keys say about tables. Conventions and `bake` both go by this.

export interface ReflectedTables {
  readonly tables: readonly ReflectedTable[];
  find(name: string): ReflectedTable | undefined;
}

export type KeyPair = [DeclaredKey, DeclaredKey];

const BOOKKEEPING = /^(created|modified|updated|inserted|last_?(update|modified))_?(at|on|date|time)?$/i;

export const isSameSet = (a: readonly string[], b: readonly string[]): boolean =>
  a.length === b.length && a.every((name) => b.includes(name));

/** The same key, with its columns in the order of these references. */
export function ordered<Key extends ForeignKey>(key: Key, references: readonly string[]): Key {
  if (!isSameSet(key.references, references)) return key;
  return { ...key, columns: references.map((name) => key.columns[key.references.indexOf(name)]), references };
}

/** Before PostgreSQL 11, only the partitions of a table could declare its keys. */
function withPartitions(table: ReflectedTable, catalog: ReflectedTables): ReflectedTable[] {
  const partitions = table.kind === 'partitioned' ? catalog.tables.filter((one) => one.partitionOf === table.name) : [];
  return [...partitions.flatMap((partition) => withPartitions(partition, catalog)), table];
}

/** A table's usable foreign keys, once each, in the order of the primary key that they refer to. */
export function foreignKeysOf(table: ReflectedTable, catalog: ReflectedTables): DeclaredKey[] {
  const keys = new Map<string, DeclaredKey>();
  for (const key of withPartitions(table, catalog).flatMap(({ foreignKeys }) => foreignKeys)) {
    const target = catalog.find(key.table)!;
    // SQLite accepts a key to columns that do not exist.
    if (!key.references.every((name) => target.columns.some((column) => column.name === name))) continue;
    const usable = ordered(key, target.primaryKey);
    keys.set(JSON.stringify([usable.columns, usable.table, usable.references]), usable);
  }
  return [...keys.keys()].sort().map((identity) => keys.get(identity)!);
}

/** Every two of a table's keys, neither of which is a part of the other. */
export function keyPairs(keys: readonly DeclaredKey[]): KeyPair[] {
  const adds = (a: ForeignKey, b: ForeignKey): boolean => a.columns.some((name) => !b.columns.includes(name));
  return keys.flatMap((a, i) =>
    keys.slice(i + 1).flatMap((b): KeyPair[] => (adds(a, b) && adds(b, a) ? [[a, b]] : [])),
  );
}

/** Whether any foreign key refers to a table. Its rows are then more than links. */
export function isReferredTo(table: ReflectedTable, catalog: ReflectedTables): boolean {
  return catalog.tables.some(({ foreignKeys }) => foreignKeys.some((key) => key.table === table.name));
}

/** Whether a row is no more than a link: it has these columns, and at most a key of its own and timestamps. */
export function holdsOnlyLinks(table: ReflectedTable, linking: readonly string[], catalog: ReflectedTables): boolean {
  const isOwnKey = (name: string): boolean => isSameSet([name], table.primaryKey);
  return (
    table.columns.every(({ name }) => linking.includes(name) || isOwnKey(name) || BOOKKEEPING.test(name)) &&
    !isReferredTo(table, catalog)
  );
}

/** `articles_tags`, `ArticleTag`, `_ArticleToTag` and the like. */
export function isNamedAfter(table: ReflectedTable, pair: KeyPair): boolean {
  const [own, a, b] = [table.name, pair[0].table, pair[1].table].map((name) => stem(unqualified(name)));
  return ['', 'to', 'has'].some((word) => own === a + word + b || own === b + word + a);
}

/** Whether a table exists to link two others: it is named after them, holds nothing else, or has each pair once. */
export function isJunction(table: ReflectedTable, pair: KeyPair, catalog: ReflectedTables): boolean {
  if (pair.some((key) => isUnique(table.indexes, key.columns)) || isReferredTo(table, catalog)) return false;
  const both = [...new Set(pair.flatMap((key) => key.columns))];
  if (isNamedAfter(table, pair) || holdsOnlyLinks(table, both, catalog)) return true;
  return table.indexes.some(({ unique, columns }) => unique && isSameSet(columns, both));
}
