import pluralize from 'pluralize';
import type { Key } from '../association/association.js';
import { Entity } from '../entity/entity.js';
import { type ForeignKey, isUnique, type ReflectedTable } from '../schema/column.js';
import { singularName, underscore } from '../support/inflect.js';
import { Names, pascalCase, sortedBy, typeName } from './code.js';
import { foreignKeysOf, linkedBy } from './relations.js';

type Kind = 'belongsTo' | 'hasOne' | 'hasMany' | 'belongsToMany';
type Options = Record<string, Key | undefined>;

/** What a baked class says in its `initialize()`. */
export class Recipe {
  readonly associations: { kind: Kind; name: string; options: Options }[] = [];
  readonly #names: Names;
  readonly #properties: Names;

  constructor(
    readonly table: ReflectedTable,
    readonly alias: string,
    readonly keys: readonly ForeignKey[],
  ) {
    this.#names = new Names([alias]);
    this.#properties = new Names([
      ...table.columns.map(({ name }) => name),
      ...Object.getOwnPropertyNames(Entity.prototype),
    ]);
  }

  /** Adds an association under the first of `names` that is free. Its property avoids the table's columns. */
  add(kind: Kind, names: readonly string[], target: Recipe, options: Options): void {
    const name = this.#names.take(...names.map(typeName).filter((choice) => choice !== options.through));
    const usual = kind === 'belongsTo' || kind === 'hasOne' ? singularName(name) : underscore(name);
    const property = this.#properties.take(usual, `related_${usual}`);
    const className = name === target.alias ? undefined : target.alias;
    const propertyName = property === usual ? undefined : property;
    this.associations.push({ kind, name, options: { className, ...options, propertyName } });
  }
}

const plural = (name: string): string => name.replace(/\p{Lu}?[a-z]+$/u, (word) => pluralize.plural(word));
const asKey = (columns: readonly string[]): Key => (columns.length === 1 ? columns[0] : columns);

/** `Author` for `author_id` and `AuthorID`. */
const roleOf = ({ columns }: ForeignKey): string => pascalCase(columns.at(-1)!).replace(/Id$/, '');

/** The key's options, as seen from either side. */
function keyOptions({ columns, references }: ForeignKey, parent: Recipe): Options {
  const bindingKey = references === parent.table.primaryKey ? undefined : asKey(references);
  return { foreignKey: asKey(columns), bindingKey };
}

/** Only if nothing else relates the two tables can the association go by a table's name. */
const isOnlyKey = (child: Recipe, key: ForeignKey): boolean =>
  key.table !== child.table.name && child.keys.filter(({ table }) => table === key.table).length === 1;

/** Names for the table that a key refers to, best first. */
function parentNames(child: Recipe, key: ForeignKey, parent: Recipe): string[] {
  const role = roleOf(key);
  const isNamedByColumn = key.columns.length === 1 && role !== '' && role !== pascalCase(key.columns[0]);
  return [
    ...(isNamedByColumn ? [plural(role)] : []),
    ...(isOnlyKey(child, key) ? [plural(parent.alias)] : []),
    role + plural(parent.alias),
  ];
}

function childNames(child: Recipe, key: ForeignKey): string[] {
  const role = roleOf(key) === 'Parent' ? 'Child' : roleOf(key);
  return [...(isOnlyKey(child, key) ? [plural(child.alias)] : []), role + plural(child.alias)];
}

/** A class for each table, with the associations that its foreign keys imply. */
export function recipesFor(tables: readonly ReflectedTable[]): Recipe[] {
  const byName = new Map(tables.map((table) => [table.name, table]));
  const aliases = new Names();
  const recipes = sortedBy(tables, ({ name }) => name).map(
    (table) => new Recipe(table, aliases.take(typeName(table.name)), foreignKeysOf(table, byName)),
  );
  const parentOf = (key: ForeignKey): Recipe => recipes.find(({ table }) => table.name === key.table)!;
  const relations = recipes.flatMap((child) => child.keys.map((key) => ({ child, key, parent: parentOf(key) })));

  for (const { child, key, parent } of relations)
    child.add('belongsTo', parentNames(child, key, parent), parent, keyOptions(key, parent));
  for (const { child, key, parent } of relations) {
    const kind = isUnique(child.table.indexes, key.columns) ? 'hasOne' : 'hasMany';
    parent.add(kind, childNames(child, key), child, keyOptions(key, parent));
  }
  for (const junction of recipes) {
    const pair = linkedBy(junction.table, junction.keys);
    for (const [near, far] of pair ? [pair, pair.toReversed()] : []) {
      const [source, target] = [parentOf(near), parentOf(far)];
      // A belongsToMany finds its target by the primary key.
      if (far.references !== target.table.primaryKey) continue;
      const names = [...parentNames(junction, far, target), junction.alias + plural(target.alias)];
      source.add('belongsToMany', names, target, {
        through: junction.alias,
        ...keyOptions(near, source),
        targetForeignKey: asKey(far.columns),
      });
    }
  }
  return recipes;
}
