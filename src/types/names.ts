import type { ColumnsOf, FromShape, Get, Keys, LinkOf, Opaque, Values } from './scope.js';

type ContainedJoins<S, Tree = Get<S, 'contain', unknown>> = Opaque<
  Values<{
    [Name in keyof Tree]: LinkOf<S, Name> extends { joined: true } ? InStatement<LinkOf<S, Name> & Tree[Name]> : never;
  }>
>;

/** The scopes of the tables that a query is known to join, its own among them. */
type InStatement<S> = S | Get<S, 'junction'> | Values<Get<S, 'joins', unknown>> | ContainedJoins<S>;

/** `where()` may come before `contain()`, so to-one associations and single results can be named at once. */
export type Visible<S> =
  InStatement<S> | Get<S, 'outer'> | Extract<Values<FromShape<S, 'associations'>>, { holds: 'one' | 'optional' }>;

type Qualified<S> = S extends { alias: infer Alias extends string } ? `${Alias}.${Keys<ColumnsOf<S>>}` : never;

/** A table of unknown columns would make every bare name right. */
export type Bare<S> = S extends unknown ? (string extends keyof ColumnsOf<S> ? never : Keys<ColumnsOf<S>>) : never;

type Computed<S> = Keys<Get<S, 'fields', unknown> & Get<S, 'also', unknown> & Get<S, 'replaced', unknown>>;

/** Every name that a query's clauses may use. */
export type Names<S> = Bare<InStatement<S>> | Qualified<Visible<S>> | Computed<S>;

export type Aliases<S> = Get<Visible<S>, 'alias'> & string;

/** `Comments.Authors.name` tells apart two joins of one alias. A name that is no literal is left to run time. */
export type IsName<S, Name> = string extends Name
  ? true
  : Name extends Names<S>
    ? true
    : Name extends `${Aliases<S>}.${infer Rest extends `${string}.${string}`}`
      ? IsName<S, Rest>
      : false;

/** What to offer for a wrong name: the columns of the table that it seems to mean. */
export type ChoicesFor<S, Name> = Name extends `${infer Alias}.${string}`
  ? Alias extends Aliases<S>
    ? Qualified<Extract<Visible<S>, { alias: Alias }>>
    : `${Aliases<S>}.<column>`
  : Bare<S> | Computed<S>;

export type ExpectedName<S, Name> = IsName<S, Name> extends true ? Name : ChoicesFor<S, Name>;

/** The column of the query's own table that a name means, if any. */
export type OwnColumn<S, Name> = Name extends keyof ColumnsOf<S>
  ? Name
  : Name extends `${Get<S, 'alias'> & string}.${infer Column extends Keys<ColumnsOf<S>>}`
    ? Column
    : never;

/** A joined table may have no row, so its values may be null. */
export type ValueOfName<S, Name> = [OwnColumn<S, Name>] extends [never]
  ? Name extends `${infer Alias extends Aliases<S>}.${infer Column}`
    ? Get<ColumnsOf<Extract<Visible<S>, { alias: Alias }>>, Column, unknown> | null
    : unknown
  : Get<ColumnsOf<S>, OwnColumn<S, Name>>;

/** What a column takes besides its values: a number for a decimal, and the stored form of a type of the user's own. */
export type AlsoTaken<S, Name> =
  | (Name extends FromShape<S, 'decimals'> ? number : never)
  | ([FromShape<S, 'encoded'>] extends [never] ? never : Get<FromShape<S, 'encoded'>, Name>);

type ColumnIn<S, Name> = S extends unknown
  ? Name extends keyof ColumnsOf<S>
    ? { value: ColumnsOf<S>[Name]; also: AlsoTaken<S, Name> }
    : never
  : never;

type JoinedColumn<S, Name> = Name extends `${infer Alias}.${infer Column}`
  ? ColumnIn<Extract<Visible<S>, { alias: Alias }>, Column>
  : ColumnIn<InStatement<S>, Name>;

/** What is known of the column or computed field that a name means, in whichever table of the query. */
export type ColumnNamed<S, Name, Own = OwnColumn<S, Name>> = [Own] extends [never]
  ? [JoinedColumn<S, Name>] extends [never]
    ? { value: Get<Get<S, 'fields', unknown> & Get<S, 'also', unknown>, Name, unknown>; also: never }
    : JoinedColumn<S, Name>
  : ColumnIn<S, Own>;
