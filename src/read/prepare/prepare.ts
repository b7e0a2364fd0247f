import type { Association } from '../../model/association/association.js';
import { generatedAssociation } from '../../model/association/generated.js';
import type { Link } from '../../model/association/link.js';
import { tieToSource } from '../../model/association/source-conditions.js';
import { CONTAIN_OPTIONS, MAX_CONTAIN_DEPTH, tooDeep } from '../../model/query/contain.js';
import type { ContainOptions } from '../../model/query/inputs.js';
import { isPartial } from '../../sql/select.js';
import { type ContainEntry, type MatchEntry, NONE } from '../../model/query/state.js';
import { unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { groupBy } from '../../sql/object.js';
import { settled, type Steps } from '../../sql/maybe-promise.js';
import type { Query } from '../../model/query/query.js';
import {
  alone,
  childRange,
  hasCursors,
  isSorted,
  type Joined,
  type Loaded,
  needsSubquery,
  type Prepared,
} from './prepared.js';
import { applyScopes } from './scopes.js';
import { ownKeyLink, whenApart, whenJoined } from './source-conditions.js';

/** A query whose associations are being prepared. */
type Parent = Pick<Prepared, 'path' | 'table' | 'state'>;

/**
 * What an association's rows are wanted for.
 * - `contain`: to be joined or loaded, as its strategy says.
 * - `load`: for parents that were read before, so nothing can be joined.
 * - `step`: to be joined as `contain()` would load them, for a via, an aggregate or a match within the limit.
 * - `whole`: to be joined without the limit, for a match on a via.
 */
type Use = 'contain' | 'load' | 'step' | 'whole';

export function* prepare(query: Query, depth = 0): Steps<Prepared> {
  const events = query.getRepository().getEventManager();
  if (events.has('Model.beforeFind') && !query._state.skipsListeners)
    yield* events.steps('Model.beforeFind', [query, query.getOptions(), depth === 0]);
  query._state.finish?.(query);
  const { contain, matching, aggregates } = query._state;
  return contain.length + matching.length + aggregates.length === 0
    ? finished(alone(query), depth)
    : yield* prepareBelow(query, depth, true);
}

function finished(find: Prepared, depth: number): Prepared {
  if (depth === 0 && find.table._context.scopeNames.all.size > 0) applyScopes(find);
  return find;
}

/** Without `canJoin`, the query's rows are there already and every association needs a statement of its own. */
export function* prepareBelow(query: Query, depth: number, canJoin: boolean): Steps<Prepared> {
  const parent = alone(query);
  const { state, path } = parent;
  if (depth >= MAX_CONTAIN_DEPTH) throw tooDeep(path.split('.', 4).join('.'));
  const joined: Joined[] = (parent.joined = []);
  const loaded: Loaded[] = (parent.loaded = []);
  if (state.matching.length > 0) {
    const absent = state.matching.filter(({ kind }) => kind === 'absent').map((entry) => [entry]);
    const present = byAssociation(state.matching.filter(({ kind }) => kind !== 'absent'));
    for (const entries of [...present, ...absent]) joined.push(yield* prepareMatch(parent, entries, depth + 1));
  }
  const use = canJoin ? 'contain' : 'load';
  for (const entries of byAssociation(state.contain)) {
    const association = associationOf(parent, entries[0].path[0]);
    const options = ownOptions(entries);
    const one = yield* prepareLoaded(parent, association, options, depth + 1, use, passedDown(entries));
    if (one.strategy === 'join' && canJoin) joined.push(asJoined(one, options));
    else loaded.push(one);
  }
  for (const { path: names, options, fields } of state.aggregates) {
    const steps = yield* prepareSteps(parent, names, [options], depth + 1);
    parent.aggregated = [...parent.aggregated, { steps, fields }];
  }
  return finished(parent, depth);
}

function byAssociation<Entry extends ContainEntry>(entries: readonly Entry[]): (readonly Entry[])[] {
  return entries.length === 1 ? [entries] : groupBy(entries, ({ path }) => path[0]);
}

function associationOf({ table, path }: Parent, name: string): Association {
  if (table.hasAssociation(name)) return table.getAssociation(name);
  const generated = generatedAssociation(table, name);
  if (generated) return generated;
  const names = table.associations().map((association) => association.getName());
  const mayBeOption = path.includes('.') && /^\p{Ll}/u.test(name);
  const what = mayBeOption ? 'association or contain option' : 'association';
  const hint =
    names.length > 0
      ? ''
      : " Declare it in initialize(), and pass that class in connect()'s tables under the table's alias.";
  throw new QueryError(unknownName(path, what, name, mayBeOption ? [...names, ...CONTAIN_OPTIONS] : names) + hint);
}

const ownOptions = (entries: readonly ContainEntry[]): ContainOptions[] =>
  entries.filter(({ path }) => path.length === 1).map(({ options }) => options);

const passedDown = <Entry extends ContainEntry>(entries: readonly Entry[]): Entry[] =>
  entries.filter(({ path }) => path.length > 1).map((entry) => ({ ...entry, path: entry.path.slice(1) }));

function* applyOptions(query: Query, all: readonly ContainOptions[]): Steps<void> {
  for (const options of all) {
    if (options.fields !== undefined) query.select(options.fields);
    if ('conditions' in options) query.where(options.conditions!);
    if (options.sort !== undefined) query.orderBy(options.sort);
    if (options.queryBuilder) query._adopt(yield* settled(options.queryBuilder(query)));
  }
}

const mergedOptions = (all: readonly ContainOptions[]): ContainOptions =>
  all.length === 1 ? all[0] : (Object.assign({}, ...all) as ContainOptions);

/** A `via` starts from the source's own table, whatever its first step is. */
function linkOf(association: Association): Link {
  return association._via() ? ownKeyLink(association, 'via') : association._keys();
}

function* prepareChild(query: Query, link: Link, depth: number): Steps<Prepared> {
  const child = yield* prepare(query, depth);
  if (!link.junction) return child;
  const junction = link.junction.table.find();
  junction._path = `${child.path}.${junction._path}`;
  junction._state.hydrate = child.state.hydrate;
  child.junction = yield* prepare(junction, depth);
  return child;
}

function* prepareLoaded(
  parent: Parent,
  association: Association,
  options: readonly ContainOptions[],
  depth: number,
  use: Use,
  nested: readonly ContainEntry[] = NONE,
): Steps<Loaded> {
  const { finder, strategy: asked } = mergedOptions(options);
  const link = linkOf(association);
  const path = `${parent.path}.${association.getName()}`;
  const query = association._query(path, use !== 'whole', finder);
  query._state.hydrate &&= parent.state.hydrate;
  if (nested.length > 0) query._state.contain = [...query._state.contain, ...nested];
  yield* applyOptions(query, options);
  const strategy = use === 'whole' ? 'join' : association._strategyFor(asked, isSorted(query._state));
  const child = yield* prepareChild(query, link, depth);
  const steps = association._via()?.map((step) => step.getName());
  if (steps)
    child.via = yield* prepareSteps({ ...parent, path, table: association.getSource() }, steps, NONE, depth + 1);
  const loaded: Loaded = { association, link, child, strategy };
  tieToSource(association, query, () => {
    const isJoined = use === 'contain' ? strategy === 'join' : use === 'step' && !needsSubquery(loaded);
    return isJoined ? whenJoined(association, child, use === 'step') : whenApart(loaded);
  });
  return loaded;
}

/** The associations along a path, each as `contain()` would load it. The options are for the last. */
function* prepareSteps(
  start: Parent,
  names: readonly string[],
  options: readonly ContainOptions[],
  depth: number,
): Steps<Loaded[]> {
  if (depth + names.length > MAX_CONTAIN_DEPTH + 1) throw tooDeep(start.path.split('.', 4).join('.'));
  const steps: Loaded[] = [];
  let parent = start;
  for (const [i, name] of names.entries()) {
    const association = associationOf(parent, name);
    steps.push(yield* prepareLoaded(parent, association, i === names.length - 1 ? options : NONE, depth + i, 'step'));
    parent = { ...steps[i].child, table: association.getTarget() };
  }
  return steps;
}

function asJoined({ association, link, child }: Loaded, options: readonly ContainOptions[]): Joined {
  const { joinType = association.getJoinType() } = mergedOptions(options);
  checkJoinable(child, child.state.limit === 0, "Give it the strategy 'select'.");
  return { association, link, child, role: 'contain', type: joinType === 'INNER' ? 'inner' : 'left' };
}

function* prepareMatch(parent: Parent, entries: readonly MatchEntry[], depth: number): Steps<Joined> {
  const association = entries[0].association ?? associationOf(parent, entries[0].path[0]);
  const path = `${parent.path}.${association.getName()}`;
  const within = yield* prepareWithin(parent, association, entries, depth);
  const link = within?.link ?? linkOf(association);
  // A via's conditions may name the tables of its path, so they are applied in `within`, which joins those.
  const query = association._via() ? association.getTarget().find() : association._query(path, false);
  query._path = path;
  const kinds = entries.map(({ kind }) => kind);
  // notMatching('A.B') asks that there be no A with a B.
  const nested = passedDown(entries).map((entry): MatchEntry =>
    entry.kind === 'absent' ? { ...entry, kind: 'inner' } : entry,
  );
  query._state.hydrate &&= parent.state.hydrate;
  query._state.matching = [...query._state.matching, ...nested];
  if (within) withoutRange(query);
  yield* applyOptions(query, ownOptions(entries));
  const advice = 'Put that on the outer query, or use contain().';
  const isLimited = query._state.limit !== undefined && !association._isToOne;
  if (within) checkJoinable(alone(query), isLimited, advice);
  const child = yield* prepareChild(query, link, depth);
  if (!within) checkJoinable(child, isLimited, advice);
  tieToSource(association, query, () => whenJoined(association, child, false));
  const role = kinds.includes('absent') ? 'absent' : kinds.includes('matching') ? 'matching' : 'filter';
  const type = kinds.every((kind) => kind === 'left') ? 'left' : 'inner';
  return { association, link, child, role, type, within, withinLimit: entries.some((entry) => entry.withinLimit) };
}

/** A finder's limit and groups are applied in `within`, and must not be applied again to the rows that it gives. */
function withoutRange({ _state: state }: Query): void {
  state.limit = state.offset = state.page = undefined;
  state.groupBy = state.having = state.partitionBy = NONE;
}

/** The rows that can match, where a plain join would give others: those within the limit, or at the end of a via. */
function* prepareWithin(
  parent: Parent,
  association: Association,
  entries: readonly MatchEntry[],
  depth: number,
): Steps<Loaded | undefined> {
  if (!entries.some(({ withinLimit }) => withinLimit))
    return association._via() && (yield* prepareLoaded(parent, association, NONE, depth, 'whole'));
  const loaded = yield* prepareLoaded(parent, association, NONE, depth, 'step');
  if (!needsSubquery(loaded)) return undefined;
  if (entries.every(({ withinLimit }) => withinLimit) || !isPartial(childRange(loaded))) return loaded;
  throw new QueryError(
    `${loaded.child.path}: it is joined once, so it cannot be matched both within its limit and without. Pass withinLimit to each call, or to none.`,
  );
}

function checkJoinable(find: Prepared, isLimited: boolean, advice: string): void {
  const { offset, page = 1, groupBy, having, partitionBy } = find.state;
  if (isLimited || offset || page > 1 || hasCursors(find) || groupBy.length + having.length + partitionBy.length > 0)
    throw new QueryError(
      `${find.path}: a joined association cannot have a limit, an offset, a cursor or groups. ${advice}`,
    );
}
