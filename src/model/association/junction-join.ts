import { nodeOf } from '../query/expression.js';
import { isPlainObject } from '../../sql/check.js';
import type { Query } from '../query/query.js';
import type { Table } from '../../orm/table/table.js';
import { Association } from './association.js';
import type { Link } from './link.js';

/** The names and the SQL text in an expression, but for its values and subqueries. */
function textsIn(node: unknown): string[] {
  if (typeof node === 'string') return [node];
  if (typeof node !== 'object' || node === null) return [];
  const { kind, sqlFragments } = node as { kind?: string; sqlFragments?: string[] };
  const isApart = /Value(List)?Node|SelectQueryNode/.test(kind ?? '') || /\bselect\b/i.test(sqlFragments?.join() ?? '');
  return isApart ? [] : Object.entries(node).flatMap(([key, part]) => (key === 'kind' ? [] : textsIn(part)));
}

/** The words by which conditions, sorts or fields may name tables and columns. */
function wordsIn(input: unknown, isValue = false): string[] {
  const split = (text: string): string[] => text.split(/[^\p{L}\p{N}_$]+/u);
  if (typeof input === 'string') return isValue ? [] : split(input);
  if (Array.isArray(input)) return input.flatMap((item) => wordsIn(item, isValue));
  if (isPlainObject(input)) {
    const isGroup = (key: string): boolean => /^(and|or|not)$/i.test(key);
    return Object.entries(input).flatMap(([key, value]) => [...split(key), ...wordsIn(value, !isGroup(key))]);
  }
  return input && !(input as Query)._state ? textsIn(nodeOf(input)).flatMap(split) : [];
}

/** The way from a many-to-many's target to its junction, for a query that starts from the target. */
export class JunctionJoin extends Association {
  /** @internal */
  readonly _kind = 'hasMany';
  readonly #owner: Association;
  #made: { from: Link; link: Link } | undefined;

  constructor(owner: Association) {
    const target: Table = owner.getTarget();
    super(target, target._unlistedName('junction'));
    this.#owner = owner;
    target._addUnlisted(this);
  }

  /** Joins the junction if the query names it, and has not joined it in some way of its own. */
  addIfNamed(query: Query): void {
    const junction = this.#owner._keysIfRight()?.junction!.table;
    if (!junction) return;
    const [alias, target] = [junction.getAlias(), this.getSource()];
    const { conditions, sort, baseSort, fields, extraFields, groupBy, having, matching, contain, joins } = query._state;
    const isOnlyThere = (word: string): boolean =>
      junction.getSchema().hasColumn(word) && !target.getSchema().hasColumn(word);
    const hasOtherNames = matching.length + contain.length + joins.length + fields.length + extraFields.length > 0;
    const isNamed =
      wordsIn([conditions, sort, baseSort, fields, extraFields, groupBy, having]).includes(alias) ||
      wordsIn(hasOtherNames ? [this.#owner.getConditions(), this.#owner.getSort()] : [conditions, sort, baseSort]).some(
        isOnlyThere,
      );
    const leadsThere = ({ path }: { path: readonly string[] }): boolean =>
      path.includes(alias) ||
      (target.hasAssociation(path[0]) && target.getAssociation(path[0])._keysIfRight()?.junction?.table === junction);
    if (isNamed && !matching.some(leadsThere) && !joins.some((join) => wordsIn(join.target).includes(alias)))
      query.innerJoinWith(this.getName());
  }

  /** @internal */
  override getTarget(): never {
    return this.#owner._keys().junction!.table as never;
  }

  /** @internal */
  override _keys(): Link {
    const from = this.#owner._keys();
    if (this.#made?.from !== from)
      this.#made = { from, link: { sourceKey: from.junction!.targetKey, childKey: from.junction!.foreignKey } };
    return this.#made.link;
  }
}
