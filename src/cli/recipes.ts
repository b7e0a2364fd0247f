import { asKey } from '../model/association/keys.js';
import type { Key } from '../model/association/link.js';
import {
  foreignKeysOf,
  holdsOnlyLinks,
  isJunction,
  isNamedAfter,
  isSameSet,
  type KeyPair,
  keyPairs,
  type ReflectedTables,
} from '../model/association/relations.js';
import { Entity } from '../model/entity/entity.js';
import { type DeclaredKey, isUnique, type ReflectedTable } from '../schema/column.js';
import { singularName, underscore } from '../sql/inflect.js';
import { childNames, linkedNames, parentNames, type Relation } from './association-names.js';
import { Names, sortedBy, typeName } from './code.js';

/** Where Kysely's Migrator notes what it has run. */
const MIGRATOR_TABLE = /^kysely_migration(_lock)?$/;

type Kind = 'belongsTo' | 'hasOne' | 'hasMany' | 'belongsToMany';
type Options = Record<string, Key | boolean | undefined>;

/** What a baked class says in its `initialize()`. */
export class Recipe {
  readonly associations: { kind: Kind; name: string; options: Options }[] = [];
  /** The columns that are reflected as booleans, and hold other numbers. */
  integers: string[] = [];
  readonly #names: Names;
  readonly #properties: Names;

  /** @param spelt Gives a property's name under the connection's naming. */
  constructor(
    readonly table: ReflectedTable,
    readonly alias: string,
    readonly keys: readonly DeclaredKey[],
    private readonly spelt: (name: string) => string,
  ) {
    this.#names = new Names([alias]);
    this.#properties = new Names([
      ...table.columns.map(({ name }) => name),
      ...Object.getOwnPropertyNames(Entity.prototype),
    ]);
  }

  /** The columns that are named as foreign keys are, and are not declared as any. */
  get undeclaredKeys(): string[] {
    const { columns, primaryKey, isView } = this.table;
    const isExplained = (name: string): boolean =>
      isView || isSameSet([name], primaryKey) || this.keys.some((key) => key.columns.includes(name));
    return columns.map(({ name }) => name).filter((name) => /._id$/.test(underscore(name)) && !isExplained(name));
  }

  /** Adds an association under the first of `names` that is free. Its property avoids the table's columns. */
  add(kind: Kind, names: readonly string[], target: Recipe, options: Options): void {
    const name = this.#names.take(...names.map(typeName).filter((choice) => choice !== options.through));
    const usual = kind === 'belongsTo' || kind === 'hasOne' ? singularName(name) : underscore(name);
    const property = this.#properties.take(this.spelt(usual), this.spelt(`related_${usual}`));
    const className = name === target.alias ? undefined : target.alias;
    const propertyName = property === this.spelt(usual) ? undefined : property;
    this.associations.push({ kind, name, options: { className, ...options, propertyName } });
  }
}

/** The key's options, as seen from either side. */
function keyOptions({ columns, references }: DeclaredKey, parent: Recipe): Options {
  const bindingKey = references === parent.table.primaryKey ? undefined : asKey(references);
  return { foreignKey: asKey(columns), bindingKey };
}

function relationOf(child: Recipe, key: DeclaredKey, parent: Recipe): Relation {
  const isOnly = child.keys.filter(({ table }) => table === key.table).length === 1;
  return { key, child: child.alias, parent: parent.alias, isOnly };
}

/**
 * A class for each of the application's tables, with the associations that its foreign keys imply.
 *
 * @param known The aliases of the tables that have a class already.
 */
export function recipesFor(
  catalog: ReflectedTables,
  known: ReadonlyMap<string, string>,
  spelt: (name: string) => string,
): Recipe[] {
  const aliases = new Names(known.values());
  const tables = catalog.tables.filter(
    ({ name, partitionOf, kind }) => !partitionOf && kind !== 'shadow' && !MIGRATOR_TABLE.test(name),
  );
  const recipes = new Map(
    sortedBy(tables, ({ name }) => name).map((table) => {
      const keys = foreignKeysOf(table, catalog).filter((key) => tables.includes(catalog.find(key.table)!));
      return [table.name, new Recipe(table, known.get(table.name) ?? aliases.take(typeName(table.name)), keys, spelt)];
    }),
  );
  const all = [...recipes.values()];
  const parentOf = (key: DeclaredKey): Recipe => recipes.get(key.table)!;
  const relations = all.flatMap((child) => child.keys.map((key) => ({ child, key, parent: parentOf(key) })));

  for (const { child, key, parent } of relations)
    child.add('belongsTo', parentNames(relationOf(child, key, parent)), parent, keyOptions(key, parent));
  for (const { child, key, parent } of relations) {
    const kind = isUnique(child.table.indexes, key.columns) ? 'hasOne' : 'hasMany';
    parent.add(kind, childNames(relationOf(child, key, parent)), child, keyOptions(key, parent));
  }

  const junctions = all.flatMap((junction): [Recipe, KeyPair][] => {
    const pair = keyPairs(junction.keys).find((keys) => isJunction(junction.table, keys, catalog));
    return pair ? [[junction, pair]] : [];
  });
  // Of two junctions between the same tables, the one that is named after them gets the plain names.
  for (const [junction, pair] of sortedBy(junctions, ([{ table }, keys]) => (isNamedAfter(table, keys) ? 'a' : 'b'))) {
    const isBare = holdsOnlyLinks(junction.table, [...pair[0].columns, ...pair[1].columns], catalog);
    for (const [near, far] of [pair, pair.toReversed()]) {
      const [source, target] = [parentOf(near), parentOf(far)];
      source.add('belongsToMany', linkedNames(relationOf(junction, far, target), far === pair[0]), target, {
        through: junction.alias,
        ...keyOptions(near, source),
        targetForeignKey: asKey(far.columns),
        dependent: isBare || near.onDelete === 'cascade' ? undefined : false,
      });
    }
  }
  return all;
}
