import type { OrderTerm } from '../../model/query/sort.js';
import { memoized } from '../../sql/cache.js';
import type { ParentFacts, Partition } from './partition.js';
import { fitsByOffset, seekByOffset } from './seek-by-offset.js';
import { seekInSubquery } from './seek-in-subquery.js';
import { seekLateral } from './seek-lateral.js';
import type { ListForm } from './seek-parts.js';

/** The column by which the rows of a form have yet to be sorted, if there is one. */
export function rankIn(form: ListForm | undefined, { select, range }: Partition): number | undefined {
  return form === seekByOffset && range.limit !== 1 ? select.columns.length : undefined;
}

const ownForm = memoized((partition: Partition): ListForm | undefined => {
  const { select, range } = partition;
  const { seekForm } = select.dialect.planner;
  if (seekForm === 'lateral') return seekLateral;
  if (range.withTies) return undefined;
  if (seekForm === 'correlated') return (select.key ?? select.target) ? seekInSubquery : undefined;
  return seekForm === 'offsets' && fitsByOffset(partition) ? seekByOffset : undefined;
});

/** The form for these parents, where the engine has one that can serve. Otherwise it takes a `seekByUnion`. */
export function listFormFor(partition: Partition, { count, hasCursors }: ParentFacts): ListForm | undefined {
  const { dialect, order } = partition.select;
  // A list needs the type of each value.
  const isListable = ({ term }: OrderTerm): boolean =>
    Boolean(term.source && term.column && dialect.values.isSortable(term.column));
  const needsConstants = hasCursors && !(dialect.keys.positionList && order.every(isListable));
  return count === 1 || needsConstants ? undefined : ownForm(partition);
}
