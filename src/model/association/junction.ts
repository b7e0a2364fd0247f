import type { ForeignKey, ReflectedTable } from '../../schema/column.js';
import { toList } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { letters, underscore, unqualified } from '../../sql/inflect.js';
import { namesOf } from './keys.js';
import type { Key, Link } from './link.js';
import {
  foreignKeysOf,
  holdsOnlyLinks,
  isJunction,
  isReferredTo,
  isSameSet,
  type KeyPair,
  keyPairs,
  type ReflectedTables,
} from './relations.js';

/** Both tables' names in alphabetical order, in the source's schema. */
export function conventionalJunction(source: string, target: string): string {
  const names = [source, target].map((name) => underscore(unqualified(name)));
  return source.slice(0, source.lastIndexOf('.') + 1) + names.sort().join('_');
}

/** One end of a many-to-many association, with the junction's key to it if an option names that. */
type End = [table: string, key: Key | undefined];

/** The table that has a foreign key to each end. One that is there to link them comes before any other. */
export function declaredJunction(path: string, catalog: ReflectedTables, ends: [End, End]): string | undefined {
  const tables = ends.map(([name]) => catalog.find(name));
  const fits = (pair: KeyPair): boolean =>
    pair.every(({ table, columns }, i) => {
      const given = ends[i][1];
      return table === tables[i]?.name && (!given || isSameSet(toList(given).map(letters), columns.map(letters)));
    });
  const pairsIn = (table: ReflectedTable): KeyPair[] =>
    keyPairs(foreignKeysOf(table, catalog)).filter(([a, b]) => fits([a, b]) || fits([b, a]));
  const linking = catalog.tables.filter(
    (table) => !table.partitionOf && !tables.includes(table) && pairsIn(table).length > 0,
  );
  const junctions = linking.filter((table) => pairsIn(table).some((pair) => isJunction(table, pair, catalog)));
  const choices = junctions.length > 0 ? junctions : linking;
  if (choices.length <= 1) return choices[0]?.name;
  const listed = choices.map(
    (table) =>
      `${table.name} (${pairsIn(table)[0]
        .flatMap((key) => key.columns)
        .join(', ')})`,
  );
  throw new ConfigurationError(
    `${path}: ${choices.length} tables could be the junction: ${listed.sort().join('; ')}. Set joinTable or through to the one that you mean.`,
  );
}

/**
 * Whether junction rows are deleted with their source where `dependent` is not set. Rows with data of their own, such
 * as enrolments with a grade, are kept if their foreign key does not cascade. A table with the conventional name, such
 * as `articles_tags`, is taken for mere links even so, unless its key says RESTRICT.
 */
export function goesWithSource({ childKey, junction }: Link, conventional: string, catalog: ReflectedTables): boolean {
  const table = catalog.find(junction!.table.getTable())!;
  const covers = ({ columns }: ForeignKey): boolean => childKey.every(({ name }) => columns.includes(name));
  const keys = foreignKeysOf(table, catalog).filter(covers);
  const action =
    keys.find(({ columns }) => columns.length === childKey.length)?.onDelete ?? keys[0]?.onDelete ?? 'cascade';
  if (action === 'cascade') return true;
  if (action.startsWith('set')) return false;
  if (holdsOnlyLinks(table, namesOf([...childKey, ...junction!.foreignKey]), catalog)) return true;
  return action === 'no action' && table === catalog.find(conventional) && !isReferredTo(table, catalog);
}
