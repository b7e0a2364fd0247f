import { isSorted, type Joined, type Loaded, needsSubquery, type Prepared } from '../prepare/prepared.js';
import { parseTarget } from '../../model/query/join-target.js';
import { aliasesNamedIn } from '../../model/query/names.js';
import { NONE } from '../../model/query/state.js';

// The joins that a query implies without asking for them. Each is to the rows that `contain()` would load.

/** A join to exactly these rows. If a subquery picks them, the joined query only has to give their fields. */
export function joinTo(loaded: Loaded, role: Joined['role'], type: Joined['type'] = 'inner'): Joined {
  const { association, link, child } = loaded;
  if (!needsSubquery(loaded)) return { association, link, child, role, type };
  return { association, link, child: fieldsOnly(child), role, type, within: loaded };
}

function fieldsOnly(find: Prepared): Prepared {
  const { state, path, junction, joined, via } = find;
  // A manual join could repeat the row once the conditions are gone. Only those that `replaceColumn()` needs stay.
  const replacedFrom = aliasesNamedIn(state.replacements);
  const joins = state.joins.filter(({ target }) => replacedFrom.has(parseTarget(target, path)[0]));
  // The fields could name tables that are not joined again.
  const isWhole = !via && joins.length === state.joins.length && joined.every(({ role }) => role === 'contain');
  return {
    ...find,
    state: { ...state, conditions: NONE, joins, ...(!isWhole && { fields: NONE, extraFields: NONE }) },
    junction: junction && fieldsOnly(junction),
    via: undefined,
    joined: joined.filter(({ role }) => role === 'contain'),
  };
}

/** One join for a whole path. Each step is the last join of the one before. */
export function joinAlong([first, ...rest]: readonly Loaded[], role: Joined['role']): Joined {
  const join = joinTo(first, role);
  if (rest.length === 0) return join;
  return { ...join, child: { ...join.child, joined: [...join.child.joined, joinAlong(rest, 'filter')] } };
}

/** The contained single results that a statement's clauses name, or one below them, as to-ones. */
export function namedSingles({ loaded }: Prepared, wanted: ReadonlySet<string>): Joined[] {
  const holdsWanted = (find: Prepared): boolean =>
    wanted.has(find.table.getAlias()) ||
    find.loaded.some(isNamed) ||
    find.joined.some(({ role, child }) => role === 'contain' && holdsWanted(child));
  const isNamed = ({ association, child }: Loaded): boolean =>
    association._isSingle && (!association._isToOne || isSorted(child.state)) && holdsWanted(child);
  return loaded.filter(isNamed).map((single) => joinTo(single, 'named', 'left'));
}

/** The queries that a statement is made of, as far as it asks for them. */
export function queriesIn(find: Prepared): Prepared[] {
  const children = [...find.joined, ...find.aggregated.flatMap(({ steps }) => steps)].map(({ child }) => child);
  return [find, ...[...(find.junction ? [find.junction] : []), ...children].flatMap(queriesIn)];
}

/** The clauses of these queries, as they were given. */
export function clausesOf(queries: readonly Prepared[]): unknown[] {
  return queries.map(({ state, aggregated }) => [state, aggregated.map(({ fields }) => fields)]);
}

/** The same query, which loads by statements of their own those of its to-ones that it neither names nor requires. */
export function withFewestJoins(find: Prepared): Prepared {
  const named = aliasesNamedIn(find.state);
  const isFree = ({ association, role, type, child }: Joined): boolean =>
    role === 'contain' &&
    type === 'left' &&
    !association._namesSource() &&
    !queriesIn(child).some(({ table }) => named.has(table.getAlias()));
  const loaded = find.joined.filter(isFree).map((join): Loaded => ({ ...join, strategy: 'select' }));
  return { ...find, joined: find.joined.filter((join) => !isFree(join)), loaded: [...loaded, ...find.loaded] };
}
