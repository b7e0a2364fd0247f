import { type ForeignKey, isUnique, type ReflectedTable } from '../schema/column.js';
import { singularName, unqualified } from '../support/inflect.js';
import { sortedBy } from './code.js';

const BOOKKEEPING = /^(created|modified|updated|last_?update)/i;

const isSameSet = (a: readonly string[], b: readonly string[]): boolean =>
  a.every((name) => b.includes(name)) && b.every((name) => a.includes(name));

/** A table's usable foreign keys, once each, with their columns in the order of the primary key that they refer to. */
export function foreignKeysOf(table: ReflectedTable, tables: ReadonlyMap<string, ReflectedTable>): ForeignKey[] {
  const keys = table.foreignKeys.flatMap((key): ForeignKey | [] => {
    const { primaryKey, columns } = tables.get(key.table)!;
    // SQLite accepts a key to columns that do not exist.
    if (!key.references.every((name) => columns.some((column) => column.name === name))) return [];
    if (!isSameSet(key.references, primaryKey)) return key;
    const ordered = primaryKey.map((name) => key.columns[key.references.indexOf(name)]);
    return { table: key.table, columns: ordered, references: primaryKey };
  });
  const identity = (key: ForeignKey): string => JSON.stringify([key.columns, key.table]);
  return sortedBy(new Map(keys.map((key) => [identity(key), key])).values(), identity);
}

/** `articles_tags`, `ArticleTag` and the like. */
function isNamedAfter(table: ReflectedTable, pair: readonly ForeignKey[]): boolean {
  const stem = (name: string): string => singularName(unqualified(name)).split('_').map(singularName).join('');
  const [a, b] = pair.map((key) => stem(key.table));
  return [a + b, b + a].includes(stem(table.name));
}

/**
 * The two keys by which a table links two others, if it does. It does if they are unique together, if it holds
 * nothing else of note, or if it is named after both.
 */
export function linkedBy(table: ReflectedTable, keys: readonly ForeignKey[]): [ForeignKey, ForeignKey] | undefined {
  const pairs = keys.flatMap((a, i) => keys.slice(i + 1).map((b): [ForeignKey, ForeignKey] => [a, b]));
  return pairs.find((pair) => {
    const both = pair.flatMap((key) => key.columns);
    if (pair.some((key) => isUnique(table.indexes, key.columns) || isSameSet(key.columns, both))) return false;
    const isBare = table.columns.every(
      ({ name }) => both.includes(name) || isSameSet([name], table.primaryKey) || BOOKKEEPING.test(name),
    );
    const isKey = table.indexes.some(({ unique, columns }) => unique && isSameSet(columns, both));
    return isKey || isBare || isNamedAfter(table, pair);
  });
}
