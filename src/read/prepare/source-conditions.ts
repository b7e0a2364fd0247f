import type { Association } from '../../model/association/association.js';
import { namesOf } from '../../model/association/keys.js';
import type { Link } from '../../model/association/link.js';
import { conditionsBeside, conditionsFor, SOURCE_ALIAS } from '../../model/association/source-conditions.js';
import type { Query } from '../../model/query/query.js';
import { PARENT_ALIAS } from '../../model/query/resolver.js';
import type { Table } from '../../orm/table/table.js';
import { isUnique } from '../../schema/column.js';
import { ConfigurationError } from '../../sql/errors.js';
import { alone, type Loaded } from './prepared.js';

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

/** For a query that is joined to its parent. The conditions stay as they are where their alias can mean no other. */
export function tieToParent(association: Association, query: Query, mayBeRenamed: boolean): void {
  const { contain, matching, joins } = query._state;
  if (
    mayBeRenamed ||
    association.getSource()._aliases.length > 1 ||
    contain.length + matching.length + joins.length > 0
  )
    association._replaceConditions(query, conditionsBeside(association, PARENT_ALIAS));
}

/** For a query in a statement or subquery of its own. */
export function tiedToSource(loaded: Loaded, query: Query): Loaded {
  const { association, link, child } = loaded;
  if (!child.via) {
    const source: Table = association.getSource();
    const [key, primary] = [namesOf(link.sourceKey), source._primaryKey()];
    const hasPrimary = primary.length > 0 && primary.every((name) => key.includes(name));
    if (hasPrimary || isUnique(source.getSchema().indexes(), key)) {
      association._replaceConditions(query, conditionsFor(association));
      return loaded;
    }
    if (link.junction) {
      throw new ConfigurationError(
        `${child.path}: conditions that name the source need a bindingKey that is unique. Bind to the primary key.`,
      );
    }
    // Parents that share a key, as those of a belongsTo do, may get different rows. So it goes via itself, from each.
    child.via = [{ association, link, child: alone(association.getTarget().find()), strategy: 'join' }];
    if (!ownKeyLinks.has(link)) ownKeyLinks.set(link, ownKeyLink(association, 'a condition on the source'));
    loaded.link = ownKeyLinks.get(link)!;
  }
  association._replaceConditions(query, conditionsBeside(association, SOURCE_ALIAS));
  return loaded;
}
