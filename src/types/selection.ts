import type { AliasedExpression } from 'kysely';
import type { Constant, Field, Selection } from '../model/query/inputs.js';
import type { ValueOfType } from '../schema/column.js';
import type { StrictBuilder } from './builder.js';
import type { AnyExpression, ExpectedField, StrictExpression } from './clauses.js';
import type { Aliases, ExpectedName, OwnColumn, ValueOfName } from './names.js';
import type {
  Checked,
  CheckedList,
  ColumnsOf,
  Get,
  IsUntyped,
  Keys,
  Merged,
  Scoped,
  Unnamed,
  Values,
} from './scope.js';
import type { IsStrict } from './strict.js';

type StrictSelection<S> =
  | string
  | Scoped<unknown>
  | AliasedExpression<unknown, string>
  | { readonly [alias: string]: string | StrictExpression<S> | Constant }
  | readonly StrictSelection<S>[]
  | ((builder: StrictBuilder<S>) => Selection);

export type ExpectedSelection<S, Input> = Selection extends Input
  ? IsStrict<S> extends true
    ? StrictSelection<S>
    : Selection
  : Input extends string
    ? Input extends '*' | `${Aliases<S>}.*`
      ? Input
      : ExpectedName<S, Input>
    : Input extends readonly unknown[]
      ? { readonly [At in keyof Input]: ExpectedSelection<S, Input[At]> }
      : Input extends AnyExpression | Scoped<unknown> | boolean | number | null | undefined
        ? Selection
        : { [Alias in keyof Input]: (Field extends Input[Alias] ? Field : ExpectedField<S, Input[Alias]>) | Constant };

export type SelectionArguments<S, Inputs extends readonly unknown[], Flag = never> = CheckedList<
  Inputs,
  IsUntyped<S> extends true ? (Selection | Flag)[] : { [At in keyof Inputs]: ExpectedSelection<S, Inputs[At]> | Flag }
>;

/** A subquery's type is that of its row, but it is selected as one value. */
type ValueOfField<S, Input> = Input extends string
  ? ValueOfName<S, Input>
  : Input extends (builder: never) => infer Built
    ? ValueOfField<S, Built>
    : Input extends Scoped<unknown>
      ? unknown
      : Input extends { expressionType: infer Value | undefined }
        ? Input extends { isSelectQueryBuilder: true }
          ? Values<Value> | null
          : Value
        : Input extends Constant
          ? ValueOfConstant<Input>
          : unknown;

type ValueOfConstant<Input> = Input extends boolean
  ? boolean
  : Input extends number
    ? number
    : Input extends bigint
      ? number | bigint
      : Input;

/** A column of a table that is only joined comes under that table's alias. */
type JoinedField<S, Name, Joins = Get<S, 'joins', unknown>> = Name extends `${infer Alias}.${infer Column}`
  ? Get<Joins, Alias, unknown> extends { manual: true }
    ? Record<Alias, Record<Column extends '*' ? string : Column, ValueOfName<S, Name>>>
    : Get<Joins, Alias, unknown> extends { filtering: true }
      ? { _matchingData: Record<Alias, FilteringField<Get<Joins, Alias>, Column>> }
      : unknown
  : unknown;

type FilteringField<Join, Column, Columns = ColumnsOf<Join>> =
  (Column extends keyof Columns ? Pick<Columns, Column> : Columns) | (Join extends { optional: true } ? null : never);

type NamedField<S, Name> = string extends Name
  ? Partial<ColumnsOf<S>>
  : Name extends '*' | `${Get<S, 'alias'> & string}.*`
    ? ColumnsOf<S>
    : [OwnColumn<S, Name>] extends [never]
      ? JoinedField<S, Name>
      : { [Column in OwnColumn<S, Name> & string]: ValueOfName<S, Name> };

/** Of a list whose length is not known, any field may be missing. */
type ListedFields<S, List extends readonly unknown[]> = number extends List['length']
  ? Partial<Merged<BoxedFields<S, List[number]>>>
  : Merged<{ [At in keyof List]: (fields: Selected<S, List[At]>) => void }[number]>;

type BoxedFields<S, Item> = Selection extends Item
  ? (fields: ColumnsOf<S>) => void
  : Item extends unknown
    ? (fields: Selected<S, Item>) => void
    : never;

/** The fields that a selection puts into a row. */
export type Selected<S, Input> = Selection extends Input
  ? Partial<ColumnsOf<S>>
  : Input extends string
    ? NamedField<S, Input>
    : Input extends readonly unknown[]
      ? ListedFields<S, Input>
      : Input extends (builder: never) => infer Built
        ? Selected<S, Built>
        : Input extends { alias: infer Alias; expression: infer Aliased; toOperationNode: unknown }
          ? Record<Extract<Alias, string>, ValueOfField<S, Aliased>>
          : Input extends Scoped<infer Other>
            ? NamedField<S, IsUntyped<Other> extends true ? string : `${Get<Other, 'alias'> & string}.*`>
            : Input extends object
              ? { -readonly [Alias in keyof Input]: ValueOfField<S, Input[Alias]> }
              : unknown;

/** Selecting nothing selects everything. */
export type SelectFacts<S, Input> = [Input] extends [readonly [] | readonly [readonly [], ...boolean[]]]
  ? unknown
  : { fields: Selected<S, Input> };

export type AfterSelect<S, Inputs> = Unnamed<
  (Inputs extends readonly [...unknown[], true] ? Omit<S, 'fields'> : S) & SelectFacts<S, Inputs>,
  S
>;

export type ExcludedArgument<S, Names> = Checked<
  Names,
  IsUntyped<S> extends true
    ? readonly string[]
    : { readonly [At in keyof Names]: ExpectedOwnColumn<S, Names[At]> } & readonly string[]
>;

type ExpectedOwnColumn<S, Name> = string extends Name
  ? Name
  : [OwnColumn<S, Name>] extends [never]
    ? Keys<ColumnsOf<S>>
    : Name;

type ColumnsExcept<S, Name> = string extends Name
  ? Partial<ColumnsOf<S>>
  : Omit<ColumnsOf<S>, OwnColumn<S, Name> & string>;

export type AfterSelectExcept<S, Names extends readonly string[], Replace> = Unnamed<
  ([Replace] extends [true] ? Omit<S, 'fields'> : S) & {
    fields: [Names[number]] extends [never] ? ColumnsOf<S> : ColumnsExcept<S, Names[number]>;
  },
  S
>;

export type AfterAutoFields<S, Enabled> = [Enabled] extends [true] ? S & { auto: true } : Omit<S, 'auto'>;

export type SelectTypeFacts<Types> = Unnamed<
  { types: { -readonly [Name in keyof Types]: Get<ValueOfType, Types[Name]> } },
  Types
>;
