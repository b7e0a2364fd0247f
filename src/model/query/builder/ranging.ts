import { checkFlag, checkWhole, show, toList } from '../../../sql/check.js';
import { CursorError, QueryError } from '../../../sql/errors.js';
import type { FieldArgument, GroupArguments, SortArgument } from '../../../types/clauses.js';
import type { Scoped } from '../../../types/scope.js';
import type { Field, Sort } from '../inputs.js';
import { NONE } from '../state.js';
import { Filtering } from './filtering.js';

type Cursors = string | null | undefined | readonly (string | null | undefined)[];

/** The part of a query that sorts its rows, and says which stretch of them it wants. */
export abstract class Ranging extends Filtering {
  /**
   * Adds to the sort, or with `true` replaces it. An association's own sort follows what is added here.
   *
   * @example
   * query.orderBy({ votes: 'DESC NULLS LAST', id: 'ASC' });
   */
  orderBy<S, const Input>(this: Scoped<S>, sort: SortArgument<S, Input>, replace?: boolean): this;
  orderBy(sort: Sort, replace = false): this {
    return sortBy(this, sort, replace);
  }

  /** The same as `orderBy`. */
  order<S, const Input>(this: Scoped<S>, sort: SortArgument<S, Input>, replace?: boolean): this;
  order(sort: Sort, replace = false): this {
    return sortBy(this, sort, replace);
  }

  /** Sorts by a field or an expression, lowest first. `true` replaces the sort. */
  orderByAsc<S, const Input>(this: Scoped<S>, field: FieldArgument<S, Input>, replace?: boolean): this;
  orderByAsc(field: Field, replace = false): this {
    return sortBy(this, typeof field === 'string' ? { [field]: 'ASC' } : [field, 'ASC'], replace);
  }

  /** Sorts by a field or an expression, highest first. `true` replaces the sort. */
  orderByDesc<S, const Input>(this: Scoped<S>, field: FieldArgument<S, Input>, replace?: boolean): this;
  orderByDesc(field: Field, replace = false): this {
    return sortBy(this, typeof field === 'string' ? { [field]: 'DESC' } : [field, 'DESC'], replace);
  }

  /** The most rows, which in a contained query is per parent. `null` lifts the limit. */
  limit(limit: number | string | null): this {
    this._state.limit = limit === null ? undefined : checkCount(this._path, 'limit', limit, 0);
    return this;
  }

  /** The rows to skip, which in a contained query is per parent. */
  offset(offset: number | string | null): this {
    this._state.offset = offset === null ? undefined : checkCount(this._path, 'offset', offset, 0);
    this._state.page = undefined;
    return this;
  }

  /** Skips to a page, counted from 1. Its size is the limit, or 25 if there is none. */
  page(page: number | string, limit?: number | string): this {
    this._state.page = checkCount(this._path, 'page', page, 1);
    return limit === undefined ? this : this.limit(limit);
  }

  /** Also keeps the rows past the limit that tie with the last one on the sort. */
  withTies(enabled = true): this {
    this._state.withTies = checkFlag(QueryError, this._path, 'withTies()', enabled);
    return this;
  }

  /**
   * Counts the limit and offset from the end of the sort. The rows still come in sort order.
   *
   * @example
   * chats.find().contain('Messages', (messages) => messages.orderBy('sent').limit(20).fromEnd());
   */
  fromEnd(enabled = true): this {
    this._state.fromEnd = checkFlag(QueryError, this._path, 'fromEnd()', enabled);
    return this;
  }

  /**
   * Makes the limit, offset, page, ties and `fromEnd()` count within each group of rows that agree on these fields.
   * The result is still one list, in the query's order.
   *
   * @example
   * sales.find().partitionBy('day').orderBy({ total: 'DESC' }).limit(3);
   */
  partitionBy<S, const Inputs extends readonly unknown[]>(this: Scoped<S>, ...fields: GroupArguments<S, Inputs>): this;
  partitionBy(...fields: (Field | readonly Field[])[]): this {
    const added = fields.flat();
    if (added.length === 0) throw new QueryError(`${this._path}: partitionBy() got no field. Name at least one.`);
    this._state.partitionBy = [...this._state.partitionBy, ...added];
    return this;
  }

  /**
   * Continues after a cursor. A contained query takes one for each parent that is to go on. Nulls are passed over.
   *
   * @example
   * await articles.find().orderBy('created').limit(20).after(page.endCursor).toPage();
   * articles.find().contain('TopComments', (query) => query.after(article.comments_page.endCursor));
   */
  after(cursors: Cursors): this {
    this._state.cursors = checkCursors(this._path, cursors);
    return this;
  }

  /**
   * Gives the rows that come just before a cursor, in sort order. It implies `fromEnd()`, also with no cursor.
   *
   * @example
   * await messages.find().orderBy('sent').limit(20).before(page.endCursor).toPage();
   */
  before(cursors: Cursors): this {
    this._state.beforeCursors = checkCursors(this._path, cursors);
    this._state.fromEnd = true;
    return this;
  }
}

function sortBy<Self extends Ranging>(query: Self, sort: unknown, replace: unknown): Self {
  const state = query._state;
  if (checkFlag(QueryError, query._path, "orderBy()'s second argument, which replaces the sort", replace))
    state.sort = state.baseSort = NONE;
  state.sort = [...state.sort, sort];
  return query;
}

/** Also takes digits as text, as a URL gives them. */
function checkCount(path: string, what: string, value: unknown, least: number): number {
  const isSpelt = typeof value === 'bigint' || (typeof value === 'string' && /^\+?\d+$/.test(value.trim()));
  return checkWhole(
    QueryError,
    path,
    what,
    isSpelt && Number.isSafeInteger(Number(value)) ? Number(value) : value,
    least,
  );
}

function checkCursors(path: string, cursors: unknown): string[] {
  const given = toList(cursors).filter((cursor) => cursor !== null && cursor !== undefined);
  const odd = given.find((cursor) => typeof cursor !== 'string');
  if (odd !== undefined) throw new CursorError(`${path}: expected an endCursor, got ${show(odd)}.`);
  return given as string[];
}
