// The checks of `--strict` on calls that could only throw. Each passes where the shape does not say what it needs, as
// in a file that an earlier release wrote.

import type { Entity } from '../model/entity/entity.js';
import type { SaveOptions } from '../write/options.js';
import type { EntityFacts } from './entity.js';
import type { ExpectedPath, ScopeAt } from './paths.js';
import type { Checked, ColumnsOf, FromShape, Get, InPlaceOf, IsUntyped, Keys, Scoped, TypeOptions } from './scope.js';

/** Only a strict shape has the name of its table. */
export type IsStrict<S> = TypeOptions extends { strict: true } ? HasName<S> : false;

type HasName<S> = IsUntyped<S> extends true ? false : S extends { shape: { name: string } } ? true : false;

/** Any value, like `unknown`, which would swallow the other members of a union before they are inferred. */
type Anything = NonNullable<unknown> | null | undefined;

/** A `this` that tells the scope and demands nothing, so that the method can still be bound or picked. */
export type MaybeScoped<S> = Scoped<S> | Anything;

type FinderOf<Method> = Method extends `find${infer Name}`
  ? Name extends '' | 'OrCreate' | `By${string}` | `AllBy${string}`
    ? never
    : Uncapitalize<Name>
  : never;

/** The class's methods are read here, so that a new finder needs no new file. */
type FinderNames<S> =
  `${FinderOf<keyof FromShape<S, 'table'>> | (FromShape<S, 'finders'> & string) | 'threaded' | 'translations'}`;

type IsFinder<S, Name extends string> = string extends Name
  ? true
  : `find${Capitalize<Name>}` extends keyof FromShape<S, 'table'> | `find${Capitalize<FinderNames<S>>}`
    ? true
    : false;

export type ExpectedFinder<S, Name, Otherwise> =
  IsStrict<S> extends true ? (IsFinder<S, Name & string> extends true ? Otherwise : FinderNames<S>) : Otherwise;

/** Unless types are strict, it does not wait for `Name`, which may be a type parameter of the caller's. */
export type FinderArgument<S, Name> = IsStrict<S> extends true ? Checked<Name, ExpectedFinder<S, Name, Name>> : Name;

type OfTable<Table, Facts> = [Table] extends [never]
  ? unknown
  : [Extract<Get<Facts, 'table', Table>, Table>] extends [never]
    ? { 'it is not an entity of': Table }
    : unknown;

/** Refuses an entity that is known to be of another table. */
export type OwnEntity<S, Facts> = EntityFacts<Facts> &
  (IsStrict<S> extends true ? OfTable<FromShape<S, 'name'>, Facts> : unknown);

/** Those of `link()` and its relatives. `Source` and `Target` are the facts of the entities. */
export type LinkArguments<Link, Source, Target, Named> = [
  source: Entity & EntityFacts<Source> & (IsStrict<Link> extends true ? OfTable<Get<Link, 'source'>, Source> : unknown),
  targets: readonly (Entity & OwnEntity<Link, Target>)[],
  options?: SaveOptions & Associating<Link, Named>,
];

type ExpectedAssociatedPath<S, Path> = Path extends '_joinData' | `_joinData.${string}`
  ? Path
  : Path extends `${infer Head}._joinData${infer Rest}`
    ? `${ExpectedPath<S, Head>}._joinData${Rest}`
    : ExpectedPath<S, Path>;

type IsAssociatedPath<S, Key> = Key extends ExpectedAssociatedPath<S, Key> ? true : false;

type ExpectedAssociated<S, Input> = Input extends string
  ? ExpectedAssociatedPath<S, Input>
  : Input extends readonly unknown[]
    ? number extends Input['length']
      ? unknown
      : { readonly [At in keyof Input]: ExpectedAssociated<S, Input[At]> }
    : Input extends object
      ? string extends keyof Input
        ? unknown
        : {
            [Key in keyof Input as IsAssociatedPath<S, Key> extends true ? Key : InPlaceOf<Key>]: IsAssociatedPath<
              S,
              Key
            > extends true
              ? Input[Key] extends { associated: infer Below }
                ? {
                    [Option in keyof Input[Key]]: Option extends 'associated'
                      ? ExpectedAssociated<ScopeAt<S, Key>, Below>
                      : unknown;
                  }
                : unknown
              : ExpectedPath<S, Key>;
          }
      : unknown;

/** Joins the options of a write, and checks the names in `associated`. */
export type Associating<S, Input> = TypeOptions extends { strict: true }
  ? { associated?: Checked<Input, IsStrict<S> extends true ? ExpectedAssociated<S, Input> : unknown> }
  : unknown;

/** A primary key is anything but an object of columns, such as `{ slug }`. `Names` are the keys of what is given. */
export type KeyArgument<S, Names extends PropertyKey> =
  IsStrict<S> extends true
    ? [Names] extends [never]
      ? AnyKey<Names>
      : [Exclude<Names, keyof Entity>] extends [Keys<ColumnsOf<S>>]
        ? `the value of ${FromShape<S, 'key'> & string}. For other columns, use find().where()`
        : AnyKey<Names>
    : unknown;

type AnyKey<Names extends PropertyKey> = Record<Names, unknown> | Anything;

type MissingIn<Row, Name> = Row extends unknown
  ? Name extends unknown
    ? [Get<Row, Name>] extends [undefined]
      ? unknown extends Get<Row, Name>
        ? never
        : Name
      : never
    : never
  : never;

/** The columns that the database needs in a new row, and that a row of this type cannot have. */
export type RequiredColumns<S, Row, Missing = MissingIn<Row, FromShape<S, 'required'>>> =
  IsStrict<S> extends true
    ? unknown extends Row
      ? unknown
      : [Missing] extends [never]
        ? unknown
        : Pick<ColumnsOf<S>, Missing & keyof ColumnsOf<S>>
    : unknown;

/** Where the generated file knows of no scope, they are added outside `initialize()`, and any name may be right. */
type ExpectedScopes<Known, Input> = [Known] extends [never]
  ? string | readonly string[]
  : Input extends readonly (infer Name)[]
    ? readonly (string extends Name ? string : Known)[]
    : string extends Input
      ? string
      : Known;

/** What a query's `withoutScope()` takes. */
export type ScopeNamesArgument<S, Input> = Checked<
  Input,
  ExpectedScopes<IsStrict<S> extends true ? FromShape<S, 'scopes'> : never, Input>
>;

/** What `orm.withoutScope()` takes. */
export type AllScopeNamesArgument<Input> = Checked<Input, ExpectedScopes<Get<TypeOptions, 'scopes'>, Input>>;
