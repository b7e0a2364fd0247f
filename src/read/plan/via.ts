import type { Link } from '../../model/association/link.js';
import { type Loaded, needsSubquery, type Prepared } from '../prepare/prepared.js';
import type { Table } from '../../orm/table/table.js';
import { emptyState, NONE } from '../../model/query/state.js';
import { QueryError } from '../../sql/errors.js';
import { aliasesNamedIn } from '../../model/query/names.js';
import { clausesOf, joinAlong, queriesIn } from './implied-joins.js';

/** A `via` is read like a many-to-many whose junction is a join: from the source's table along the path. */
export interface ViaPath {
  /** The source's table, with the path joined to it. */
  start: Prepared;
  /** How many steps are joined to it. */
  length: number;
  /** The columns by which the target is joined to the last of them. */
  link: Link;
  /** Whether the target is joined as the path's last step, which it can be if that has no conditions, joins or limit. */
  isLastStep: boolean;
  /** Whether a row can be reached twice. */
  repeats: boolean;
}

export function viaPathOf(find: Prepared, steps: readonly Loaded[]): ViaPath {
  const last = steps.at(-1)!;
  const { state, joined, table } = last.child;
  const isLastStep =
    !needsSubquery(last) &&
    !last.link.junction &&
    state.conditions.length + state.joins.length + joined.length === 0 &&
    !aliasesNamedIn(clausesOf(queriesIn(find))).has(table.getAlias());
  const walked = isLastStep ? steps.slice(0, -1) : steps;
  const source: Table = steps[0].association.getSource();
  const repeats = steps.some((step, i) => repeatsRows(step, i === 0 ? undefined : steps[i - 1].child.table));
  const key = table._primaryKey().map((name) => table.getSchema().getColumn(name)!);
  if (key.length === 0 && (repeats || !isLastStep))
    throw new QueryError(
      `${find.path}: via needs to tell its rows apart. Call setPrimaryKey() on ${table.getAlias()}.`,
    );
  const start: Prepared = {
    path: find.path,
    table: source,
    state: emptyState(),
    joined: walked.length > 0 ? [joinAlong(walked, 'filter')] : NONE,
    loaded: NONE,
    aggregated: NONE,
  };
  return {
    start,
    length: walked.length,
    link: isLastStep ? last.link : { sourceKey: key, childKey: key },
    isLastStep,
    repeats,
  };
}

/** @param parent Missing for the first step, which starts from one row. */
function repeatsRows({ link, child }: Loaded, parent: Table | undefined): boolean {
  const key = parent?._primaryKey();
  const isShared =
    key && !(key.length > 0 && key.every((name) => link.sourceKey.some((column) => column.name === name)));
  const isMultiplied =
    child.state.joins.length > 0 || child.joined.some(({ role }) => role !== 'contain' && role !== 'absent');
  return Boolean(isShared) || isMultiplied || link.junction !== undefined;
}
