import { wordsIn, wordsInConditions } from '../query/names.js';
import type { Query } from '../query/query.js';
import type { Table } from '../../orm/table/table.js';
import { Association } from './association.js';
import type { Link } from './link.js';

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
    const words = (filters: unknown, ...others: unknown[]): string[] => [
      ...wordsInConditions(target, filters),
      ...wordsIn(others),
    ];
    const bare = hasOtherNames
      ? words(this.#owner.getConditions(), this.#owner.getSort())
      : words(conditions, sort, baseSort);
    const isNamed =
      words([conditions, having], sort, baseSort, fields, extraFields, groupBy).includes(alias) ||
      bare.some(isOnlyThere);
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
