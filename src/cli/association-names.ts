import pluralize from 'pluralize';
import type { ForeignKey } from '../schema/column.js';
import { stem } from '../sql/inflect.js';
import { pascalCase } from './code.js';

// The names that `bake` would give an association, best first.

/** A foreign key, between the aliases of the table that has it and the one that it refers to. */
export interface Relation {
  key: ForeignKey;
  child: string;
  parent: string;
  /** Whether it is the child's only key to the parent. */
  isOnly: boolean;
}

const PREPOSITION = /(?<=.)(By|To|For|Of|With|From|Via|In|On)$/;
const SUPERIOR = /^(Manager|Boss|Supervisor)/;

const plural = (name: string): string => name.replace(/\p{Lu}?[a-z]+$/u, (word) => pluralize.plural(word));
const columnOf = ({ key }: Relation): string => pascalCase(key.columns.at(-1)!);

/** `Author` for `author_id` and `AuthorID`. */
function roleOf(relation: Relation): string {
  return columnOf(relation)
    .replace(/Id$/, '')
    .replace(/^ReportsTo$/, 'Manager');
}

/** Only if nothing else relates the two tables can the association go by a table's name. */
function goesByTable(relation: Relation): boolean {
  const { child, parent, isOnly } = relation;
  return child !== parent && (isOnly || stem(roleOf(relation)) === stem(parent));
}

/** For the belongsTo. */
export function parentNames(relation: Relation): string[] {
  const role = roleOf(relation);
  const isNoun =
    relation.key.columns.length === 1 && role !== '' && role !== columnOf(relation) && !PREPOSITION.test(role);
  return [
    ...(isNoun ? [plural(role)] : []),
    ...(goesByTable(relation) ? [plural(relation.parent)] : []),
    role + plural(relation.parent),
  ];
}

/** For the hasMany or hasOne. */
export function childNames(relation: Relation): string[] {
  const [role, children] = [roleOf(relation), plural(relation.child)];
  // `created_by` gives CreatedPosts.
  const qualified = (role.includes('Parent') ? 'Child' : role.replace(PREPOSITION, '')) + children;
  const byRole = `${children}By${role}`;
  if (relation.child !== relation.parent) return [...(goesByTable(relation) ? [children] : []), qualified, byRole];
  if (SUPERIOR.test(role)) return ['Subordinates', byRole];
  // MentorEmployees would be taken for the mentors.
  return qualified === role + children ? [byRole] : [qualified, byRole];
}

/** For the belongsToMany whose junction has the key `far` to the target. */
export function linkedNames(far: Relation, isInverse: boolean): string[] {
  const byJunction = far.child + plural(far.parent);
  // Prisma calls the two columns A and B, which says nothing.
  if (roleOf(far).length > 1) return [...parentNames(far), byJunction];
  return far.isOnly ? [plural(far.parent), byJunction] : [isInverse ? `Inverse${byJunction}` : byJunction];
}
