import type { Entity, Row } from '../model/entity/entity.js';
import type { PageInfo } from '../read/paging/page.js';
import type { Query } from '../model/query/query.js';
import type { ColumnsOf, FromShape, Get, IsUntyped, LinkOf, Untyped } from './scope.js';
import type { UntypedLists } from './untyped.js';

/** One object in place of an intersection, which is what the editor then shows. */
export type Flat<T> = { [Key in keyof T]: T[Key] } & {};

type Overlaid<Under, Over> = unknown extends Over ? Under : Omit<Under, keyof Over> & Over;

/** The table's own columns, unless `select()` has narrowed them. */
type Automatic<S> = S extends { fields: unknown } ? (S extends { auto: true } ? ColumnsOf<S> : unknown) : ColumnsOf<S>;

/** A computed field may be null whatever its type, unless its expression says otherwise. */
type Retyped<Fields, Types> = unknown extends Types
  ? Fields
  : { [Name in keyof Fields]: Name extends keyof Types ? Types[Name] | Extract<null, Fields[Name]> : Fields[Name] };

type OwnFields<S> = Overlaid<
  Automatic<S>,
  Retyped<Get<S, 'fields', unknown> & Get<S, 'also', unknown>, Get<S, 'types', unknown>>
>;

type Held<Child, Mode> = Child extends { holds: 'many' }
  ? AllOf<Child, ResultOf<Child & Mode>>
  : ResultOf<Child & Mode> | (Child extends { holds: 'optional' } | { filtered: true } ? null : never);

type Contained<S, Mode, Tree = Get<S, 'contain', unknown>> = unknown extends Tree
  ? unknown
  : { [Name in keyof Tree as NamedBy<S, Name, 'property'>]: Held<LinkOf<S, Name> & Tree[Name], Mode> } & {
      [Name in keyof Tree as NamedBy<S, Name, 'count'>]: number;
    } & { [Name in keyof Tree as NamedBy<S, Name, 'pageInfo'>]: PageInfo };

type NamedBy<S, Name, Setting> = [LinkOf<S, Name>] extends [never] ? never : Get<LinkOf<S, Name>, Setting> & string;

type JoinData<S, Mode> = S extends { junction: infer Junction } ? { _joinData: ResultOf<Junction & Mode> } : unknown;

type Matches<Joins, Mode> = {
  [Alias in keyof Joins as Joins[Alias] extends { matched: true } ? Alias : never]: ResultOf<
    Omit<Joins[Alias], 'joins'> & Mode
  >;
};

/** A group has many matches, and keeps one only where it is the same for all of its rows. */
type MatchingData<S, Mode, Found = Matches<Get<S, 'joins', unknown>, Mode>> = [keyof Found] extends [never]
  ? unknown
  : S extends { grouped: true }
    ? { _matchingData?: Partial<Found> }
    : { _matchingData: Flat<Found> };

/** What the finder `threaded` adds. */
type Nested<S> = S extends { nests: infer Name extends string } ? { [Key in Name]: ResultOf<S>[] } : unknown;

/** @param Mode Whether rows are plain, which holds for all that is below them too. */
type Added<S, Mode> = Contained<S, Mode> &
  JoinData<S, Mode> &
  (S extends { joins: unknown } ? MatchingData<S, Mode> : unknown) &
  Nested<S>;

type FieldsOf<S, Mode> = Flat<OwnFields<S> & Added<S, Mode>>;

/** All of a table's columns, and more. As a shape's `fields` they can be assigned SQL, which a mapped type would lose. */
export type AllFields<S, More> = S extends { shape: { fields: infer Fields } }
  ? Fields & Flat<More>
  : Flat<ColumnsOf<S> & More>;

type EntityFields<S> = S extends { fields: unknown } | { also: unknown }
  ? FieldsOf<S, unknown>
  : AllFields<S, Added<S, unknown>>;

/** One result of a query. */
export type ResultOf<S> = S extends { formatted: { result: infer Formatted } }
  ? Formatted
  : S extends { plain: true }
    ? FieldsOf<S, { plain: true }>
    : FromShape<S, 'entity'> & EntityFields<S>;

/** To Kysely, a query is an expression of its rows. One that selects a single field also stands for that field. */
export type AsValue<S> = S extends { fields: infer Fields } ? OnlyField<keyof Fields> : unknown;

/** `orm.db` has the driver's types, which need not be ours. */
type OnlyField<Names, Name = Names> = Name extends unknown ? ([Names] extends [Name] ? Untyped : unknown) : never;

/** What `toArray()` gives. */
export type AllOf<S, Result> = unknown extends S ? Result[] : Get<S, 'list', Result[]>;

export type EntityIn<S> = IsUntyped<S> extends true ? Entity & Row : ResultOf<S>;

export type QueryIn<S> = IsUntyped<S> extends true ? Query<Entity & Row> : Query<ResultOf<S>, S>;

/** The query after a call that gives it the scope `Next`. An untyped one stays as it is. */
export type Becomes<Result, S, Next> = IsUntyped<S> extends true ? Query<Result, S> : Query<ResultOf<Next>, Next>;

export type Containing<Result, S, Facts> =
  IsUntyped<S> extends true ? Query<Result & UntypedLists<Facts>, S> : QueryIn<S & Facts>;

export type Unhydrated<Result, S> = Becomes<Result, S, S & { plain: true }>;

export type Hydrated<Result, S, Enabled> = [Enabled] extends [true]
  ? Becomes<Result, S, Omit<S, 'plain'>>
  : Unhydrated<Result, S>;

export type Uncontained<Result, S> = Becomes<Result, S, Omit<S, 'contain'>>;

export type Formatted<S, Result> = Query<
  Result,
  IsUntyped<S> extends true ? Untyped : Omit<S, 'formatted' | 'list'> & { formatted: { result: Result } }
>;
