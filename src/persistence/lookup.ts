import type { Association } from '../association/association.js';
import type { BelongsToMany } from '../association/belongs-to-many.js';
import type { Query } from '../query/query.js';
import { isPlainObject } from '../support/check.js';
import type { Fields } from '../support/object.js';

// How a write finds the rows that it is about.

/** A listener that hides rows from readers must not hide them from a cascade. */
export function unfiltered(query: Query): Query {
  Object.assign(query._state, { skipsListeners: true, hydrate: true, formatters: [], fields: [], limit: undefined });
  return query;
}

/** An association's conditions on its junction. Where two share a junction, these tell whose a row is. */
export function junctionConditions(association: Association): Fields[] {
  const junction = (association as BelongsToMany).junction();
  const isGroup = (key: string): boolean => /^(and|or|not)$/i.test(key);

  function isOwn(conditions: unknown): boolean {
    if (Array.isArray(conditions)) return conditions.every(isOwn);
    if (!isPlainObject(conditions)) return false;
    return Object.entries(conditions).every(([key, value]) => {
      if (isGroup(key)) return isOwn(value);
      const [name] = key.split(/[ !<=>]/);
      const isBare = junction.getSchema().hasColumn(name) && !association.getTarget().getSchema().hasColumn(name);
      return isBare || key.startsWith(`${junction.getAlias()}.`);
    });
  }

  function split(conditions: unknown): Fields[] {
    if (Array.isArray(conditions)) return conditions.flatMap(split);
    const entries = isPlainObject(conditions) ? Object.entries(conditions) : [];
    return entries.flatMap(([key, value]) => (key.toUpperCase() === 'AND' ? split(value) : [{ [key]: value }]));
  }

  return split(association.getConditions()).filter(isOwn);
}
