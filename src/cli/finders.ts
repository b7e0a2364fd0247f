import { dynamicFinder } from '../model/query/dynamic-finder.js';
import { camelize } from '../sql/inflect.js';
import type { Table } from '../orm/table/table.js';
import { quote } from './code.js';

/** Pairs of columns grow with the square of their number, and the compiler's time with them. */
const MOST_PAIRED = 40;

function membersOf(owner: object | null): string[] {
  return owner === null ? [] : [...Object.getOwnPropertyNames(owner), ...membersOf(Object.getPrototypeOf(owner))];
}

/** The type of a table's dynamic finders. It leaves out the methods of its own class, and those of its subclasses. */
export function findersType(table: Table, all: readonly Table[]): string {
  const union = (names: readonly string[]): string => [...new Set(names)].map(quote).join(' | ') || 'never';
  const names = table.getSchema().columns().map(camelize);
  const related = all.filter((other) => other instanceof table.constructor);
  const own = related.flatMap(membersOf).filter((name) => name.startsWith('findBy') || name.startsWith('findAllBy'));
  const parameters = [union(names.filter((name) => dynamicFinder(`findBy${name}`)))];
  if (own.length > 0 || names.length > MOST_PAIRED) parameters.push(union(own));
  if (names.length > MOST_PAIRED) parameters.push('string');
  return `FindersOf<${parameters.join(', ')}>`;
}
