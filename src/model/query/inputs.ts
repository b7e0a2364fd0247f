import type { AliasedExpression, Expression } from 'kysely';
import type { Row } from '../entity/entity.js';
import type { Query } from './query.js';
import type { Table } from '../../orm/table/table.js';
import type { Builder } from '../../types/builder.js';

/** A Kysely expression or `sql` fragment, or a function that builds one. */
export type SqlExpression = Expression<unknown> | ((builder: Builder) => Expression<unknown>);

/** A column by name (`'votes'`, `'Comments.votes'`), a selected alias, or an expression. */
export type Field = string | SqlExpression;

/** A value that `select()` can give every row. Text names a column, so a constant one is `sql.val('text')`. */
export type Constant = number | bigint | boolean | Date | null;

/** What `select()` takes: names, `{ alias: field }`, aliased expressions, or a table for all of its columns. */
export type Selection =
  | string
  | Table
  | AliasedExpression<unknown, string>
  | { readonly [alias: string]: Field | Constant }
  | readonly Selection[]
  | ((builder: Builder) => Selection);

/**
 * What `where()` takes. A key is a column and an optional operator, or `AND`, `OR` or `NOT`.
 *
 * @example
 * { 'Comments.votes >': 3, 'id IN': [1, 2], 'grade IS NOT': null, OR: { pinned: true, author_id: 7 } }
 */
export type Conditions = { readonly [key: string]: ConditionValue } | SqlExpression | readonly Conditions[];

/** Anything, spelt so that a function among the values is given its builder's type. */
export type ConditionValue = SqlExpression | NonNullable<unknown> | null | undefined;

type UpperDirection = `${'ASC' | 'DESC'}${'' | ' NULLS FIRST' | ' NULLS LAST'}`;

export type Direction = UpperDirection | Lowercase<UpperDirection>;

/**
 * What `orderBy()` takes.
 *
 * @example
 * { votes: 'DESC NULLS LAST', id: 'ASC' }
 * ['votes DESC', [sql`length(body)`, 'ASC']]
 */
export type Sort =
  Field | { readonly [field: string]: Direction } | readonly [SqlExpression, Direction] | readonly Sort[];

/** `'authors'`, `'authors as Authors'`, `{ Authors: 'authors' }`, or a subquery under an alias. */
export type JoinTarget =
  string | { readonly [alias: string]: string | Expression<unknown> } | AliasedExpression<unknown, string>;

export const LOADER_STRATEGIES = ['join', 'select', 'subquery'] as const;
/** How an association is loaded: by a join, by sending the parents' keys, or by repeating their query. */
export type LoaderStrategy = (typeof LOADER_STRATEGIES)[number];

/** A finder's name, or `{ name: options }`. */
export type Finder = string | { readonly [name: string]: FindOptions };

/** Changes a query in place. It may be async. */
export type QueryCallback = (query: Query) => unknown;

export interface ContainOptions {
  /** As `select()`. */
  fields?: Selection;
  /** As `where()`. */
  conditions?: Conditions;
  /** As `orderBy()`. */
  sort?: Sort;
  /** In place of the association's own. */
  finder?: Finder;
  /** How the rows are loaded. */
  strategy?: LoaderStrategy;
  /** `INNER` drops the rows that have no match, where the association is joined. */
  joinType?: JoinType;
  /** Changes the association's query. */
  queryBuilder?: QueryCallback;
}

export type JoinType = 'LEFT' | 'INNER';

/** Dotted paths, lists of them, or objects from a path to a callback, to options, or to what lies below it. */
export type Contain = string | readonly Contain[] | { readonly [path: string]: ContainSettings };

/** Paths are told from options by their capital, so that a function gets the right parameter under either. */
export type ContainSettings =
  | string
  | readonly Contain[]
  | { readonly [path: Capitalize<string>]: ContainSettings }
  | QueryCallback
  | true
  | (ContainOptions & { readonly [path: string]: unknown });

/** The options of a find that are applied to its query. */
export interface AppliedOptions {
  /** As `select()`. */
  fields?: Selection;
  /** As `where()`. */
  conditions?: Conditions;
  /** As `orderBy()`. */
  order?: Sort;
  /** As `groupBy()`. */
  group?: Field | readonly Field[];
  /** As `having()`. */
  having?: Conditions;
  /** As `limit()`. */
  limit?: number | null;
  /** As `offset()`. */
  offset?: number | null;
  /** As `page()`. */
  page?: number;
  /** As `contain()`. */
  contain?: Contain;
  /** Stops the find when it is aborted. */
  signal?: AbortSignal;
}

/** All options, those that are applied and any others, reach finders and listeners. */
export interface FindOptions extends AppliedOptions, Row {}

/** A field's name, a dotted path into what is contained, a list of those to join, or a function of the row. */
type RowField = string | readonly string[] | ((row: Row) => unknown);

/** The options of `find('list')`. */
export interface ListOptions {
  /** The primary key unless set. Several fields are joined by `;`. */
  keyField?: RowField;
  /** The table's display field unless set. */
  valueField?: RowField;
  /** Gives a Map of Maps, grouped by this. */
  groupField?: RowField;
  /** What joins several value or group fields. A space unless set. */
  valueSeparator?: string;
}

/** The options of `find('threaded')`. */
export interface ThreadedOptions {
  /** The primary key unless set. */
  keyField?: RowField;
  /** `parent_id` unless set. */
  parentField?: RowField;
  /** The property that holds a row's children. `children` unless set. */
  nestingKey?: string;
}

/** By the name of the field that each is to fill. */
export type Aggregates = {
  readonly [name: string]: { count: string } | { sum: string } | { avg: string } | { min: string } | { max: string };
};

export interface MatchOptions {
  /** Only the rows within the association's limit, offset and ties can match, at each step of the path. */
  withinLimit?: boolean;
}

export interface LockOptions {
  /** Leaves out the rows that another transaction has locked. */
  skipLocked?: boolean;
  /** Fails at once where it would wait for another transaction. */
  noWait?: boolean;
}

export interface RunOptions {
  /** Stops the find when it is aborted. */
  signal?: AbortSignal;
}

export interface StreamOptions extends RunOptions {
  /** How many rows are loaded at a time. 1,000 unless set. */
  batchSize?: number;
}
