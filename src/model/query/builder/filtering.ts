import {
  checkChoice,
  checkFlag,
  checkName,
  checkNames,
  checkOptions,
  isPlainObject,
  toList,
} from '../../../sql/check.js';
import { QueryError } from '../../../sql/errors.js';
import type { Query } from '../query.js';
import type {
  ConditionsArgument,
  GroupArguments,
  ListArgument,
  NameArgument,
  NamesArgument,
} from '../../../types/clauses.js';
import type { Becomes } from '../../../types/result.js';
import type { Scoped } from '../../../types/scope.js';
import type { ScopeNamesArgument } from '../../../types/strict.js';
import type { Conditions, Field } from '../inputs.js';
import { warnOfTypesAndOverwrite } from './ignored.js';
import { Selecting } from './selecting.js';

interface ListOptions {
  /** CakePHP needs it for an empty list, which is always allowed here. */
  allowEmpty?: boolean;
}

/** The part of a query that says which rows and groups it wants. */
export abstract class Filtering extends Selecting {
  /**
   * Adds conditions, which must all hold.
   *
   * @example
   * query.where({ 'Comments.votes >': 3, OR: { pinned: true, 'author_id IN': [1, 2] } });
   */
  where<S, const Input>(this: Scoped<S>, conditions: ConditionsArgument<S, Input>): this;
  where(conditions: Conditions, types?: unknown, overwrite?: unknown): this {
    if (types || overwrite) warnOfTypesAndOverwrite(this._path, 'where', types, overwrite);
    return filter(this, isPlainObject(conditions) ? { ...conditions } : conditions);
  }

  /** The same as `where`. */
  andWhere<S, const Input>(this: Scoped<S>, conditions: ConditionsArgument<S, Input>): this;
  andWhere(...given: [Conditions]): this {
    return (this as this & Scoped<unknown>).where(...given);
  }

  /** Keeps the rows in which this field, or each of these, is NULL. */
  whereNull<S, const Input>(this: Scoped<S>, fields: NamesArgument<S, Input>): this;
  whereNull(fields: string | readonly string[]): this {
    return filter(this, nullTests(this._path, fields, 'IS'));
  }

  /** Keeps the rows in which this field, or each of these, is not NULL. */
  whereNotNull<S, const Input>(this: Scoped<S>, fields: NamesArgument<S, Input>): this;
  whereNotNull(fields: string | readonly string[]): this {
    return filter(this, nullTests(this._path, fields, 'IS NOT'));
  }

  /**
   * Keeps the rows in which a field has one of these values. An empty list keeps none.
   *
   * @example
   * query.whereInList('author_id', [1, 2]);
   */
  whereInList<S, Name extends string>(
    this: Scoped<S>,
    field: NameArgument<S, Name>,
    values: ListArgument<S, Name>,
    options?: ListOptions,
  ): this;
  whereInList(field: string, values: unknown, options: ListOptions = {}): this {
    checkList(this._path, field, options);
    return filter(this, { [`${field} IN`]: values });
  }

  /**
   * Keeps the rows in which a field has none of these values. An empty list keeps all rows, or with `allowEmpty`, as
   * in CakePHP, those in which the field is not NULL.
   */
  whereNotInList<S, Name extends string>(
    this: Scoped<S>,
    field: NameArgument<S, Name>,
    values: ListArgument<S, Name>,
    options?: ListOptions,
  ): this;
  whereNotInList(field: string, values: unknown, options: ListOptions = {}): this {
    checkList(this._path, field, options);
    const isEmpty = values instanceof Set ? values.size === 0 : Array.isArray(values) && values.length === 0;
    return filter(
      this,
      options.allowEmpty && isEmpty ? { [`${field} IS NOT`]: null } : { [`${field} NOT IN`]: values },
    );
  }

  /**
   * Lifts one or several scopes from this query's own table. The tables that it contains or joins keep theirs.
   *
   * @example
   * articles.find().withoutScope('softDelete').contain('Comments', (comments) => comments.withoutScope('softDelete'));
   */
  withoutScope<S, const Names>(this: Scoped<S>, names: ScopeNamesArgument<S, Names>): this;
  withoutScope(names: string | readonly string[]): this {
    const known = this.getRepository()._scopes.all.map(({ name }) => name);
    const lifted = toList(names).map((name) => checkChoice(QueryError, this._path, 'scope', name, known));
    this._state.liftedScopes = [...this._state.liftedScopes, ...lifted];
    return this;
  }

  /** Makes one row of those that agree on these fields. In a contained query, each parent's are grouped apart. */
  groupBy<R, S, const Inputs extends readonly unknown[]>(
    this: Query<R, S>,
    ...fields: GroupArguments<S, Inputs, boolean>
  ): Becomes<R, S, S & { grouped: true }>;
  groupBy(...fields: (Field | readonly Field[] | boolean)[]): Filtering {
    const replaces = fields.length > 1 && typeof fields.at(-1) === 'boolean' && fields.pop();
    this._state.groupBy = [...(replaces ? [] : this._state.groupBy), ...fields.flat()];
    return this;
  }

  /** Adds conditions on groups, or on computed fields. */
  having<S, const Input>(this: Scoped<S>, conditions: ConditionsArgument<S, Input>): this;
  having(conditions: Conditions, types?: unknown, overwrite?: unknown): this {
    if (types || overwrite) warnOfTypesAndOverwrite(this._path, 'having', types, overwrite);
    this._state.having = [...this._state.having, conditions];
    return this;
  }
}

function filter<Self extends Filtering>(query: Self, conditions: unknown): Self {
  const state = query._state;
  state.conditions = state.conditions.length === 0 ? [conditions] : [...bundled(state.conditions), conditions];
  return query;
}

const BUNDLE_SIZE = 512;
const bundles = new WeakSet<object>();

/** `where()` copies the list, which takes quadratic time over many calls. So each long run becomes one nested list. */
function bundled(list: readonly unknown[]): readonly unknown[] {
  const start = list.length - BUNDLE_SIZE;
  if (start < 0 || bundles.has(list[start] as object)) return list;
  const bundle = list.slice(start);
  bundles.add(bundle);
  return [...list.slice(0, start), bundle];
}

function nullTests(path: string, fields: unknown, operator: string): Conditions {
  return Object.fromEntries(checkNames(QueryError, path, 'field', fields).map((name) => [`${name} ${operator}`, null]));
}

function checkList(path: string, field: unknown, options: ListOptions): void {
  checkName(QueryError, path, 'field', field);
  checkOptions(QueryError, path, options, ['allowEmpty']);
  checkFlag(QueryError, path, 'allowEmpty', options.allowEmpty ?? false);
}
