import { memoized } from '../../sql/cache.js';
import { isPlainObject, show } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { camelize } from '../../sql/inflect.js';
import { warnOnce } from '../../sql/warn.js';
import type { Table } from '../../orm/table/table.js';
import { classOf, Entity } from './entity.js';
import { isMutatorSetter, mutatedFields, shadowedFields } from './mutators.js';

// An entity class may declare what the ORM never uses, in CakePHP's way or JavaScript's. These checks say so.

/** The members that a class and those above it add to Entity, static or not. */
function membersOf(Class: typeof Entity): [string, PropertyDescriptor][] {
  if (Class === Entity) return [];
  const own = [Class, Class.prototype].flatMap((owner) => Object.entries(Object.getOwnPropertyDescriptors(owner)));
  return [...own, ...membersOf(Object.getPrototypeOf(Class) as typeof Entity)];
}

/** The names of a class's members, with those that only its instances have. Warns of the ones that are not read. */
export const inspectClass = memoized((Class: typeof Entity): string[] => {
  const names = [...membersOf(Class).map(([name]) => name), ...Object.keys(new Class())];
  for (const setting of ['accessible', 'hidden', 'virtual']) {
    if (names.includes(`_${setting}`)) warnOnce(`${Class.name}: _${setting} is not read. Name it static ${setting}.`);
  }
  const accessor = names.find((name) => /^_get\p{Lu}/u.test(name));
  if (accessor) warnOnce(`${Class.name}: the ORM never calls ${accessor}(). Use a JavaScript getter.`);
  const mutator = names.find((name) => /^_set\p{Lu}/u.test(name));
  if (mutator) warnOnce(`${Class.name}: the ORM never calls ${mutator}(). Use static mutators.`);
  return names;
});

/** A column is an own property of the entity, which hides its class's getter. */
export function warnOfGetters(Class: typeof Entity, columns: readonly string[]): void {
  for (const [name, { get }] of membersOf(Class)) {
    if (get && name in Class.prototype && columns.includes(name))
      warnOnce(`${Class.name}: '${name}' is a column, so its value hides the getter. Give the getter another name.`);
  }
}

function checkMutators(table: Table, Class: typeof Entity, fields: readonly string[]): void {
  const path = `${table.getAlias()}'s entity ${Class.name}`;
  const names = inspectClass(Class);
  const mutated = [...(mutatedFields(Class.prototype)?.keys() ?? [])];
  const setters = membersOf(Class).flatMap(([name, { set }]) =>
    set && !isMutatorSetter(set) && name in Class.prototype ? name : [],
  );
  for (const column of table.getSchema().byName.keys()) {
    const method = `_set${camelize(column)}`;
    const bypassed = names.includes(method) ? `${method}()` : setters.includes(column) ? 'its setter' : undefined;
    if (!bypassed) continue;
    throw new ConfigurationError(
      `${path}: '${column}' is a column, so ${bypassed} would never run. Use static mutators = { ${column}: (value, entity) => … }.`,
    );
  }
  const declared = [...fields, ...Class.virtual, ...Class.hidden, ...allowedBy(Class)];
  const loosely = (name: string): string => camelize(name).toLowerCase();
  for (const name of mutated.filter((one) => !declared.includes(one))) {
    const meant = fields.find((field) => loosely(field) === loosely(name));
    if (meant) throw new ConfigurationError(`${path}: the mutator '${name}' is for no field. Name it '${meant}'.`);
    warnOnce(`${path}: the mutator '${name}' is for no column. If that is meant, list it in virtual or accessible.`);
  }
}

function allowedBy({ accessible }: typeof Entity): string[] {
  return Array.isArray(accessible) ? accessible : Object.keys(accessible).filter((name) => accessible[name]);
}

function checkAccessible(table: Table, Class: typeof Entity, fields: readonly string[]): void {
  const { name, accessible } = Class;
  if (Array.isArray(accessible)) return;
  if (!isPlainObject(accessible))
    throw new ConfigurationError(
      `${name}.accessible: expected a list of fields or an object, got ${show(accessible)}.`,
    );
  const inVain = allowedBy(Class).find((field) => fields.includes(field) && !table._primaryKey().includes(field));
  if (inVain === undefined || '*' in accessible) return;
  warnOnce(
    `${name}.accessible allows '${inVain}', but denies no field that it leaves out. Use a list such as ['${inVain}'], or add '*': false.`,
  );
}

/** By a table's columns, which a refresh replaces, the classes that have passed. */
const passed = memoized((_columns: object) => new WeakSet<typeof Entity>());

/** Refuses, before anything is set or written, an entity that would store what its class means to change first. */
export function checkWritable(table: Table, entity: Entity): void {
  const Class = classOf(entity);
  const columns = table.getSchema().byName;
  const classes = passed(columns);
  if (!classes.has(Class)) {
    const fields = [...columns.keys(), ...table.associations().map((association) => association.getProperty())];
    checkAccessible(table, Class, fields);
    checkMutators(table, Class, fields);
    warnOfGetters(Class, [...columns.keys()]);
    classes.add(Class);
  }
  const shadowed = mutatedFields(entity) && shadowedFields(entity)[0];
  if (shadowed === undefined) return;
  throw new ConfigurationError(
    `${table.getAlias()}: a class field hides the mutator of ${Class.name}.${shadowed}. Write it with declare, or make the entity with newEntity().`,
  );
}
