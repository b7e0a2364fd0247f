import type { Association } from '../../model/association/association.js';
import { namesOf } from '../../model/association/keys.js';
import type { Link } from '../../model/association/link.js';
import { conditionsBeside, conditionsOnStored, SOURCE_ALIAS } from '../../model/association/source-conditions.js';
import type { Conditions } from '../../model/query/inputs.js';
import { PARENT_ALIAS } from '../../model/query/resolver.js';
import type { Table } from '../../orm/table/table.js';
import { isUnique } from '../../schema/column.js';
import { ConfigurationError } from '../../sql/errors.js';
import { alone, type Loaded, type Prepared } from './prepared.js';

// Gives the query of an association whose conditions name the source a way to see its own parent's row.

/** Plans are found by the identity of a link, so each is made once. */
const ownKeyLinks = new WeakMap<Link, Link>();

/** The link of a statement that starts from the source's own table, and finds each parent there by its primary key. */
export function ownKeyLink(association: Association, subject: string): Link {
  const source: Table = association.getSource();
  const key = source._primaryKey().map((name) => source.getSchema().getColumn(name)!);
  if (key.length > 0) return { sourceKey: key, childKey: key };
  throw new ConfigurationError(
    `${association._path}: ${subject} needs a primary key. Call setPrimaryKey() on ${source.getAlias()}.`,
  );
}

/**
 * The conditions for a query that is joined to its parent. They stay as they are where the source's alias can mean no
 * other table.
 *
 * @param mayBeRenamed Whether the parent may go by another alias, as at the start of a `via`.
 */
export function whenJoined(association: Association, { joined, state }: Prepared, mayBeRenamed: boolean): Conditions {
  const isPlain = !mayBeRenamed && association.getSource()._aliases.length === 1;
  return isPlain && joined.length + state.joins.length === 0
    ? association.getConditions()
    : conditionsBeside(association, PARENT_ALIAS);
}

/** The conditions for a query in a statement or subquery of its own. This may give `loaded` another link. */
export function whenApart(loaded: Loaded): Conditions {
  const { association, link, child } = loaded;
  if (child.via) return conditionsBeside(association, SOURCE_ALIAS);
  const source: Table = association.getSource();
  const [key, primary] = [namesOf(link.sourceKey), source._primaryKey()];
  const hasPrimary = primary.length > 0 && primary.every((name) => key.includes(name));
  // The key finds the parent itself, whose query has seen to its scopes.
  if (hasPrimary || isUnique(source.getSchema().indexes(), key)) return conditionsOnStored(association, []);
  if (link.junction) {
    throw new ConfigurationError(
      `${child.path}: conditions that name the source need a bindingKey that is unique. Bind to the primary key.`,
    );
  }
  // Parents that share a key, as those of a belongsTo do, may get different rows. So it is loaded as a via of one step.
  child.via = [{ association, link, child: alone(association.getTarget().find()), strategy: 'join' }];
  if (!ownKeyLinks.has(link)) ownKeyLinks.set(link, ownKeyLink(association, 'a condition on the source'));
  loaded.link = ownKeyLinks.get(link)!;
  return conditionsBeside(association, SOURCE_ALIAS);
}
