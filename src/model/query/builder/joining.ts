import { type Expression, sql } from 'kysely';
import { checkChoice, checkFlag, checkName, checkOptions, isPlainObject, show } from '../../../sql/check.js';
import { QueryError } from '../../../sql/errors.js';
import type { AggregateFacts, AggregatesArgument } from '../../../types/aggregates.js';
import type { Query } from '../query.js';
import type { Callback, ContainArgument, ContainFacts, PathFacts, SettingsArgument } from '../../../types/contain.js';
import type {
  InnerJoinWithFacts,
  JoinCallback,
  LeftJoinWithFacts,
  ManualJoinFacts,
  MatchingFacts,
} from '../../../types/joins.js';
import type { PathArgument, ScopeAt } from '../../../types/paths.js';
import type { Becomes, Containing, Uncontained } from '../../../types/result.js';
import type { Scoped } from '../../../types/scope.js';
import { checkCallback, parseContain, parsePath } from '../contain.js';
import type {
  Aggregates,
  Conditions,
  Contain,
  ContainSettings,
  JoinTarget,
  MatchOptions,
  QueryCallback,
} from '../inputs.js';
import {
  AGGREGATE_FUNCTIONS,
  type AggregateEntry,
  type AggregateField,
  type JoinEntry,
  type MatchEntry,
  NONE,
} from '../state.js';
import { warnOfContainOverwrite, warnOfTypes } from './ignored.js';
import { Ranging } from './ranging.js';

/** The part of a query that reaches other tables. */
export abstract class Joining extends Ranging {
  /**
   * Loads associations with the rows.
   *
   * @example
   * query.contain(['Authors', 'Comments.Authors']);
   * query.contain('TopComments', (comments) => comments.where({ approved: true }).limit(5));
   */
  contain<R, S, const Input, TopKeys extends string = never>(
    this: Query<R, S>,
    associations: ContainArgument<S, Input, TopKeys>,
  ): Containing<R, S, ContainFacts<S, Input>>;
  contain<R, S, Path extends string, const Input>(
    this: Query<R, S>,
    path: PathArgument<S, Path>,
    settings: SettingsArgument<ScopeAt<S, Path>, Input> | undefined,
  ): Containing<R, S, PathFacts<S, Path, Input>>;
  contain(associations: Contain, settings?: ContainSettings): Joining {
    const { _path: ownPath, _state: state } = this;
    if (typeof settings === 'string')
      throw new QueryError(`${ownPath}: contain() takes a callback or options second. Pass several paths as a list.`);
    if (typeof settings === 'boolean') warnOfContainOverwrite(ownPath, associations, settings);
    const added = parseContain(associations, settings, ownPath);
    state.contain = state.contain.length === 0 ? added : [...state.contain, ...added];
    return this;
  }

  /** Forgets all that `contain()` was given so far. */
  clearContain<R, S>(this: Query<R, S>): Uncontained<R, S>;
  clearContain(): Joining {
    this._state.contain = NONE;
    return this;
  }

  /**
   * Adds fields that sum up the rows which `contain(path, callback)` would load, limit included, without loading
   * them. `where()` and `orderBy()` may name the fields. With no rows, a count is 0 and the rest are `null`.
   *
   * @example
   * students.find().selectAggregates('TopGrades', { mean: { avg: 'grade' }, taken: { count: '*' } });
   */
  selectAggregates<R, S, Path extends string, const Input>(
    this: Query<R, S>,
    path: PathArgument<S, Path>,
    fields: AggregatesArgument<ScopeAt<S, Path>, Input>,
    callback?: Callback<ScopeAt<S, Path>>,
  ): Becomes<R, S, S & AggregateFacts<ScopeAt<S, Path>, Input>>;
  selectAggregates(path: string, fields: Aggregates, callback?: QueryCallback): Joining {
    const { _path: ownPath, _state: state } = this;
    const options = { queryBuilder: checkCallback(callback, ownPath) };
    state.aggregates = [
      ...state.aggregates,
      { path: parsePath(path, ownPath), options, fields: parseAggregates(fields, state.aggregates, ownPath) },
    ];
    return this;
  }

  /**
   * Keeps a row for each associated row that matches, with that one under `_matchingData`.
   *
   * @example
   * query.matching('TopComments', (comments) => comments.where({ flagged: true }), { withinLimit: true });
   */
  matching<R, S, Path extends string, Given extends JoinCallback<S, Path>>(
    this: Query<R, S>,
    path: PathArgument<S, Path>,
    callback?: Given,
    options?: MatchOptions,
  ): Becomes<R, S, S & MatchingFacts<S, Path, Given>>;
  matching(path: string, callback?: QueryCallback, options?: MatchOptions): Joining {
    return match(this, 'matching', path, callback, options);
  }

  /** Keeps the rows for which no associated row matches. */
  notMatching<S, Path extends string>(
    this: Scoped<S>,
    path: PathArgument<S, Path>,
    callback?: JoinCallback<S, Path>,
    options?: MatchOptions,
  ): this;
  notMatching(path: string, callback?: QueryCallback, options?: MatchOptions): this {
    return match(this, 'absent', path, callback, options);
  }

  /** Like `matching`, but selects nothing of the association. */
  innerJoinWith<R, S, Path extends string, Given extends JoinCallback<S, Path>>(
    this: Query<R, S>,
    path: PathArgument<S, Path>,
    callback?: Given,
    options?: MatchOptions,
  ): Becomes<R, S, S & InnerJoinWithFacts<S, Path, Given>>;
  innerJoinWith(path: string, callback?: QueryCallback, options?: MatchOptions): Joining {
    return match(this, 'inner', path, callback, options);
  }

  /** Joins an association without dropping the rows that have none, and selects nothing of it. */
  leftJoinWith<R, S, Path extends string, Given extends JoinCallback<S, Path>>(
    this: Query<R, S>,
    path: PathArgument<S, Path>,
    callback?: Given,
    options?: MatchOptions,
  ): Becomes<R, S, S & LeftJoinWithFacts<S, Path, Given>>;
  leftJoinWith(path: string, callback?: QueryCallback, options?: MatchOptions): Joining {
    return match(this, 'left', path, callback, options);
  }

  /**
   * Joins a table that is no association, on conditions or on two columns.
   *
   * @example
   * query.innerJoin('votes as Votes', { 'Votes.comment_id': sql.ref('Comments.id') });
   */
  innerJoin<R, S, const Target extends JoinTarget>(
    this: Query<R, S>,
    target: Target,
    on: Conditions | string,
    equals?: string,
  ): Becomes<R, S, S & ManualJoinFacts<Target>>;
  innerJoin(target: JoinTarget, on: Conditions | string, equals?: string): Joining {
    return join(this, 'inner', target, on, equals);
  }

  /** Like `innerJoin`, but keeps the rows that have no match. */
  leftJoin<R, S, const Target extends JoinTarget>(
    this: Query<R, S>,
    target: Target,
    on: Conditions | string,
    equals?: string,
  ): Becomes<R, S, S & ManualJoinFacts<Target>>;
  leftJoin(target: JoinTarget, on: Conditions | string, equals?: string): Joining {
    return join(this, 'left', target, on, equals);
  }

  /**
   * Adds a common table expression, which always goes to the top of the statement.
   *
   * @example
   * query.with('busy', orm.db.selectFrom('comments').select('author_id')).innerJoin('busy', { ... });
   */
  with(name: string, body: Expression<unknown>, options: { recursive?: boolean } = {}): this {
    checkName(QueryError, this._path, 'common table expression', name);
    checkOptions(QueryError, this._path, options, ['recursive']);
    this._state.ctes = [...this._state.ctes, { name, body, isRecursive: options.recursive ?? false }];
    return this;
  }
}

function match<Self extends Joining>(
  query: Self,
  kind: MatchEntry['kind'],
  path: string,
  callback: QueryCallback | undefined,
  given: MatchOptions = {},
): Self {
  const { _path: ownPath, _state: state } = query;
  checkOptions(QueryError, ownPath, given, ['withinLimit']);
  const withinLimit = checkFlag(QueryError, ownPath, 'withinLimit', given.withinLimit ?? false);
  const options = { queryBuilder: checkCallback(callback ?? undefined, ownPath) };
  state.matching = [...state.matching, { kind, path: parsePath(path, ownPath), options, withinLimit }];
  return query;
}

function join(query: Joining, type: JoinEntry['type'], target: JoinTarget, on: unknown, equals: unknown): Joining {
  const isPair = typeof on === 'string' && typeof equals === 'string';
  if (!isPair) warnOfTypes(query._path, `${type}Join`, equals);
  query._state.joins = [...query._state.joins, { type, target, conditions: isPair ? { [on]: sql.ref(equals) } : on }];
  return query;
}

/** `{ mean: { avg: 'grade' } }` as a list. The columns are looked up when the query is planned. */
function parseAggregates(input: unknown, earlier: readonly AggregateEntry[], path: string): AggregateField[] {
  if (!isPlainObject(input) || Object.keys(input).length === 0)
    throw new QueryError(`${path}: expected aggregates such as { total: { sum: 'votes' } }, got ${show(input)}.`);
  return Object.entries(input).map(([name, call]) => {
    checkName(QueryError, path, 'aggregate', name);
    if (earlier.some(({ fields }) => fields.some((field) => field.name === name)))
      throw new QueryError(`${path}: two aggregates are named ${show(name)}. Give one another name.`);
    const entries = isPlainObject(call) ? Object.entries(call) : [];
    if (entries.length !== 1) {
      throw new QueryError(
        `${path}: expected one function for ${show(name)}, such as { count: '*' }, got ${show(call)}.`,
      );
    }
    const fn = checkChoice(QueryError, path, 'aggregate function', entries[0][0], AGGREGATE_FUNCTIONS);
    const column = checkName(QueryError, path, `column of ${show(name)}`, entries[0][1]);
    if (column === '*' && fn !== 'count') throw new QueryError(`${path}: only count takes '*'. Give ${fn} a column.`);
    return { name, fn, column };
  });
}
