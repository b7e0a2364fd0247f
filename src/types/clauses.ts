import type { Expression } from 'kysely';
import type { Conditions, Direction, Field, Sort, SqlExpression } from '../model/query/inputs.js';
import type { StrictBuilder } from './builder.js';
import type { ChoicesFor, ExpectedName, IsName, Names } from './names.js';
import type { Checked, CheckedAs, CheckedList, Get, InPlaceOf, IsUntyped, Opaque } from './scope.js';
import type { IsStrict } from './strict.js';
import type { Comparable, ExpectedValue, Operator, Sign } from './values.js';

/** Told by one member, since comparing with all of Kysely's `Expression` is slow. */
export type AnyExpression = { toOperationNode: unknown } | ((builder: never) => unknown);

type Group = 'AND' | 'OR' | 'NOT' | 'and' | 'or' | 'not';

/** A column's name may have spaces, so each space is tried in turn as the one before the operator. */
type IsNameThen<S, Text, Ending, Before extends string = ''> = Text extends `${infer Word} ${infer Rest}`
  ? [Uppercase<Rest>, IsName<S, `${Before}${Word}`>] extends [Ending, true]
    ? true
    : IsNameThen<S, Rest, Ending, `${Before}${Word} `>
  : false;

type IsComparison<S, Key> =
  IsName<S, Key> extends true
    ? true
    : IsNameThen<S, Key, Operator> extends true
      ? true
      : Key extends `${Names<S>}${Sign}`
        ? true
        : false;

type ComparisonChoices<S, Key> = Key extends `${infer Name extends Names<S>} ${string}`
  ? `${Name} ${Operator}`
  : ChoicesFor<S, Key>;

// What a function is typed by under strict types, before the argument that holds it has been inferred.

export type StrictExpression<S> = Expression<unknown> | ((builder: StrictBuilder<S>) => Expression<unknown>);

type StrictConditions<S> =
  | StrictExpression<S>
  | readonly StrictConditions<S>[]
  | { readonly [key: string]: StrictExpression<S> | NonNullable<unknown> | null | undefined };

type StrictSort<S> = string | StrictExpression<S> | Readonly<Record<string, Direction>> | readonly StrictSort<S>[];

type AnyField<S> = IsStrict<S> extends true ? string | StrictExpression<S> : Field;

export type ExpectedConditions<S, Input> = unknown extends Input
  ? (IsStrict<S> extends true ? StrictConditions<S> : Conditions) | { [Name in Names<S>]?: NonNullable<unknown> | null }
  : Input extends AnyExpression
    ? SqlExpression
    : Input extends readonly unknown[]
      ? ExpectedConditionList<S, Input>
      : Input extends object
        ? string extends keyof Input
          ? Input
          : {
              [
                Key in keyof Input as Key extends Group ? Key : IsComparison<S, Key> extends true ? Key : InPlaceOf<Key>
              ]: Key extends Group
                ? ExpectedConditions<S, Input[Key]>
                : IsComparison<S, Key> extends true
                  ? ExpectedValue<S, Key>
                  : ComparisonChoices<S, Key>;
            }
        : Conditions;

/** Mapping over an array is eager, which would never end for a recursive type such as `Conditions`. */
type ExpectedConditionList<S, List extends readonly unknown[]> = number extends List['length']
  ? readonly ExpectedConditions<S, List[number]>[]
  : { readonly [At in keyof List]: ExpectedConditions<S, List[At]> };

export type ExpectedSort<S, Input> = unknown extends Input
  ? (IsStrict<S> extends true ? StrictSort<S> : Sort) | { [Name in Names<S>]?: Direction }
  : Input extends string
    ? IsNameThen<S, Input, Direction> extends true
      ? Input
      : ExpectedName<S, Input>
    : Input extends AnyExpression
      ? SqlExpression
      : Input extends readonly unknown[]
        ? ExpectedSortList<S, Input>
        : Input extends object
          ? {
              [Key in keyof Input as IsSortKey<S, Key> extends true ? Key : InPlaceOf<Key>]: IsSortKey<
                S,
                Key
              > extends true
                ? Direction
                : ChoicesFor<S, Key>;
            }
          : Sort;

type IsSortKey<S, Key> = Key extends string ? IsName<S, Key> : true;

type ExpectedSortList<S, List extends readonly unknown[]> = List extends readonly [infer Sorted, Direction]
  ? readonly [ExpectedSort<S, Sorted>, Direction]
  : number extends List['length']
    ? readonly ExpectedSort<S, List[number]>[]
    : { readonly [At in keyof List]: ExpectedSort<S, List[At]> };

export type ExpectedField<S, Input> = Input extends string ? ExpectedName<S, Input> : SqlExpression;

export type ExpectedFields<S, Input> = unknown extends Input
  ? AnyField<S> | readonly AnyField<S>[]
  : Input extends readonly unknown[]
    ? { readonly [At in keyof Input]: ExpectedField<S, Input[At]> }
    : ExpectedField<S, Input>;

export type ConditionsArgument<S, Input> = Checked<
  Input,
  IsUntyped<S> extends true ? Conditions : ExpectedConditions<S, Input>
>;

/** For a table's methods, which a class may override. */
export type TableConditionsArgument<S, Input> = CheckedAs<
  Conditions,
  Input,
  IsUntyped<S> extends true ? Conditions : ExpectedConditions<S, Input>
>;

/** A scope names only its table's own columns. A value may be `undefined`, with which it refuses the call. */
export type ScopeConditions<S, Input> = ConditionsArgument<
  IsUntyped<S> extends true
    ? S
    : {
        alias: Get<S, 'alias'>;
        shape: Omit<Get<S, 'shape'>, 'associations'> & { associations: object };
        unset: undefined;
      },
  Input
>;

export type SortArgument<S, Input> = Checked<Input, IsUntyped<S> extends true ? Sort : ExpectedSort<S, Input>>;

export type GroupArguments<S, Inputs extends readonly unknown[], Flag = never> = CheckedList<
  Inputs,
  IsUntyped<S> extends true
    ? (Field | readonly Field[] | Flag)[]
    : { [At in keyof Inputs]: ExpectedFields<S, Inputs[At]> | Flag }
>;

export type FieldsArgument<S, Input> = Checked<
  Input,
  IsUntyped<S> extends true ? Field | readonly Field[] : ExpectedFields<S, Input>
>;

export type FieldArgument<S, Input> = Checked<Input, IsUntyped<S> extends true ? Field : ExpectedField<S, Input>>;

export type NameArgument<S, Name> = Checked<Name, IsUntyped<S> extends true ? string : ExpectedName<S, Name>>;

type ExpectedNames<S, Input> = Input extends readonly unknown[]
  ? { readonly [At in keyof Input]: ExpectedName<S, Input[At]> }
  : ExpectedName<S, Input>;

export type NamesArgument<S, Input> = Checked<
  Input,
  IsUntyped<S> extends true ? string | readonly string[] : ExpectedNames<S, Input>
>;

/** The values of `whereInList()`, or a subquery. */
export type ListArgument<S, Name, Value = IsUntyped<S> extends true ? unknown : Comparable<S, Name>> = Opaque<
  readonly Value[] | ReadonlySet<Value> | SqlExpression
>;
