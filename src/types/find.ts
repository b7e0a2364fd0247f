import type { Entity, Row } from '../model/entity/entity.js';
import type { AppliedOptions, FindOptions, ListOptions } from '../model/query/inputs.js';
import type { Query } from '../model/query/query.js';
import type { ExpectedConditions, ExpectedFields, ExpectedSort } from './clauses.js';
import type { ContainFacts, ContainHints, ExpectedContain, ReturnedFacts } from './contain.js';
import type { Containing, Flat, ResultOf } from './result.js';
import type { Checked, FromShape, Get, IsUntyped, Untyped } from './scope.js';
import type { ExpectedSelection, SelectFacts } from './selection.js';
import type { ExpectedFinder } from './strict.js';
import type { UntypedLists } from './untyped.js';

type ContainOptionFacts<S, Options> = Options extends { contain: infer Input } ? ContainFacts<S, Input> : unknown;

type OptionFacts<S, Options> = unknown extends Options
  ? unknown
  : ContainOptionFacts<S, Options> & (Options extends { fields: infer Input } ? SelectFacts<S, Input> : unknown);

type ExpectedOption<S, Name, Input> = Input extends undefined
  ? undefined
  : Name extends 'contain'
    ? ExpectedContain<S, Input>
    : Name extends 'fields'
      ? ExpectedSelection<S, Input>
      : Name extends 'conditions' | 'where' | 'having'
        ? ExpectedConditions<S, Input>
        : Name extends 'order' | 'orderBy'
          ? ExpectedSort<S, Input>
          : Name extends 'group' | 'groupBy'
            ? ExpectedFields<S, Input>
            : Name extends 'finder'
              ? ExpectedFinder<S, Input, unknown>
              : Get<AppliedOptions, Name, unknown>;

type ExpectedOptions<S, Options> = unknown extends Options
  ? Omit<AppliedOptions, 'contain'> & { contain?: ContainHints<S> } & ListOptions & Row
  : string extends keyof Options
    ? FindOptions
    : object & { [Name in keyof Options]: ExpectedOption<S & OptionFacts<S, Options>, Name, Options[Name]> };

export type OptionsArgument<S, Options> = Checked<
  Options,
  IsUntyped<S> extends true ? FindOptions & ListOptions : ExpectedOptions<S, Options>
>;

type Finder<S, Name> = Get<FromShape<S, 'table'>, `find${Capitalize<Name & string>}`, unknown>;

/** A finder of the user's that takes and returns a typed query passes on what it has chained. */
type FindFacts<S, Name, Options> = OptionFacts<S, Options> &
  (IsUntyped<S> extends true ? unknown : string extends Name ? unknown : FinderFacts<S, Name, Options>);

type FinderFacts<S, Name, Options> = [Name, unknown] extends ['threaded', Finder<S, Name>]
  ? { nests: Get<Options, 'nestingKey', 'children'> }
  : ReturnedFacts<Finder<S, Name>>;

type ValueAt<Result, Field> = Field extends (row: never) => infer Value
  ? Value
  : Field extends readonly unknown[]
    ? Field extends readonly [infer Only]
      ? ValueAt<Result, Only>
      : string
    : Field extends keyof Result
      ? Result[Field]
      : Field extends `${infer Head extends keyof Result & string}.${infer Rest}`
        ? ValueAt<NonNullable<Result[Head]>, Rest> | Extract<Result[Head], null>
        : unknown;

type Pairs<S, Options> = Map<
  ValueAt<ResultOf<S>, Get<Options, 'keyField', FromShape<S, 'key'>>>,
  ValueAt<ResultOf<S>, Get<Options, 'valueField', FromShape<S, 'display'>>>
>;

type ListOf<S, Options> = Options extends { groupField: infer Field }
  ? Map<ValueAt<ResultOf<S>, Field>, Pairs<S, Options>>
  : Pairs<S, Options>;

/** `first()` gives a Map's first entry. */
type Listed<S, List> =
  List extends Map<infer Key, infer Value>
    ? Query<[Key, Value], S & { list: List; formatted: { result: [Key, Value] } }>
    : never;

/** The query that `find(name, options)` gives. */
export type Found<Result, S, Name, Options> = [Name] extends ['list']
  ? IsUntyped<S> extends true
    ? Query<[Untyped, Untyped], { list: Map<Untyped, Untyped> }>
    : Listed<S & OptionFacts<S, Options>, ListOf<S & OptionFacts<S, Options>, Options>>
  : Containing<Result, S, FindFacts<S, Name, Options>>;

/** The entity that `get(key, options)` gives. */
export type Got<S, Options> =
  IsUntyped<S> extends true
    ? Entity & Row & UntypedLists<OptionFacts<S, Options>>
    : ResultOf<S & FindFacts<S, Get<Options, 'finder', string>, Options>>;

type Added<S, Facts, Owner> =
  IsUntyped<S> extends true
    ? UntypedLists<Facts>
    : Flat<Omit<ResultOf<S & Facts & { fields: unknown } & PlainLike<Owner>>, keyof FromShape<S, 'entity'>>>;

type PlainLike<Owner> = Owner extends Entity ? unknown : { plain: true };

/** What `loadInto()` gives back. */
export type Loaded<S, Rows, Input> = Rows extends readonly (infer Owner)[]
  ? (Owner & Added<S, ContainFacts<S, Input>, Owner>)[]
  : Rows & Added<S, ContainFacts<S, Input>, Rows>;

/** An item of the pages that `loadFor()` gives. */
export type LoadedFor<S, Given> = IsUntyped<S> extends true ? Entity & Row : ResultOf<S & ReturnedFacts<Given>>;
