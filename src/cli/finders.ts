import { dynamicFinder } from '../model/query/dynamic-finder.js';
import { camelize } from '../sql/inflect.js';
import type { Table } from '../orm/table/table.js';
import { union } from './code.js';

/** Pairs of columns grow with the square of their number, and the compiler's time with them. */
const MOST_PAIRED = 40;

function membersOf(owner: object | null): string[] {
  return owner === null ? [] : [...Object.getOwnPropertyNames(owner), ...membersOf(Object.getPrototypeOf(owner))];
}

/** The finders that its behaviors add. The compiler sees those of its class by itself. */
export function behaviorFinders(table: Table): string[] {
  const methods = table._finderOwners.filter((owner) => owner !== table).flatMap(membersOf);
  return methods.flatMap((name) => (/^find\p{Lu}/u.test(name) ? name[4].toLowerCase() + name.slice(5) : []));
}

/** The type of a table's dynamic finders. It leaves out the methods of its own class, and those of its subclasses. */
export function findersType(table: Table, all: readonly Table[]): string {
  const names = table.getSchema().columns().map(camelize);
  const related = all.filter((other) => other instanceof table.constructor);
  const own = related.flatMap(membersOf).filter((name) => name.startsWith('findBy') || name.startsWith('findAllBy'));
  const parameters = [union(names.filter((name) => dynamicFinder(`findBy${name}`)))];
  if (own.length > 0 || names.length > MOST_PAIRED) parameters.push(union(own));
  if (names.length > MOST_PAIRED) parameters.push('string');
  return `FindersOf<${parameters.join(', ')}>`;
}
