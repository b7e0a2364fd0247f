import type { Contain, ContainOptions, ContainSettings, QueryCallback } from '../model/query/inputs.js';
import type { ExpectedConditions, ExpectedSort } from './clauses.js';
import type { AssociationNames, ExpectedPath, ScopeAt } from './paths.js';
import type { QueryIn } from './result.js';
import type { Checked, Get, InPlaceOf, IsUntyped, Keys, LinkOf, Merged, Scoped, Values } from './scope.js';
import type { ExpectedSelection, SelectFacts } from './selection.js';
import type { ExpectedFinder } from './strict.js';

export type Callback<S> = IsUntyped<S> extends true ? QueryCallback : (query: QueryIn<S>) => unknown;

// What callbacks are typed by, before the argument that holds them has been inferred.

type PathHints<S, Dotted extends string> = {
  readonly [Path in AssociationNames<S> | Dotted]?: SettingsHints<ScopeAt<S, Path>>;
} & { readonly [path: `${string}.${string}`]: UntypedSettings<Dotted> };

/** A dotted key that is not at the top of the argument cannot be seen in time, so its callback is untyped. */
type UntypedSettings<Dotted> = [Dotted] extends [never] ? ContainSettings : unknown;

export type ContainHints<S, Dotted extends string = never> =
  AssociationNames<S> | (string & {}) | readonly ContainHints<S>[] | PathHints<S, Dotted>;

type SettingsHints<S> =
  IsUntyped<S> extends true
    ? ContainSettings
    : | true
      | string
      | Callback<S>
      | readonly ContainHints<S>[]
      | (PathHints<S, never> & Omit<ContainOptions, 'queryBuilder'> & { queryBuilder?: Callback<S> });

// What an inferred argument has to be.

type IsPath<S, Key> = Key extends ExpectedPath<S, Key> ? true : false;

/** @param Options The keys that are options here, of which the top of the argument has none. */
export type ExpectedContain<S, Input, Options = never> = Contain extends Input
  ? Contain
  : Input extends string
    ? ExpectedPath<S, Input>
    : Input extends readonly unknown[]
      ? { readonly [At in keyof Input]: ExpectedContain<S, Input[At], Options> }
      : Input extends object
        ? string extends keyof Input
          ? Input
          : {
              [
                Key in keyof Input as Key extends Options ? Key : IsPath<S, Key> extends true ? Key : InPlaceOf<Key>
              ]: Key extends Options
                ? ExpectedOption<S & ContainFacts<S, Input>, Key, Input[Key]>
                : IsPath<S, Key> extends true
                  ? ExpectedSettings<ScopeAt<S, Key>, Input[Key]>
                  : ExpectedPath<S, Key> | Options;
            }
        : Contain;

type ExpectedOption<S, Name, Input> = Name extends 'fields'
  ? ExpectedSelection<S, Input>
  : Name extends 'conditions'
    ? ExpectedConditions<S, Input>
    : Name extends 'sort'
      ? ExpectedSort<S, Input>
      : Name extends 'queryBuilder'
        ? (query: never) => unknown
        : [Name, Input] extends ['finder', string]
          ? ExpectedFinder<S, Input, string>
          : Get<ContainOptions, Name>;

type ExpectedSettings<S, Input> =
  IsUntyped<S> extends true
    ? ContainSettings
    : ContainSettings extends Input
      ? SettingsHints<S> | (unknown extends Input ? never : Input)
      : Input extends boolean
        ? true
        : Input extends (query: never) => unknown
          ? Callback<S>
          : ExpectedContain<S, Input, Keys<ContainOptions>>;

/** The keys of an object are inferred apart, since they are known before the callbacks among its values. */
export type ContainArgument<S, Input, TopKeys extends string> = Checked<
  Input & Record<TopKeys, unknown>,
  IsUntyped<S> extends true
    ? Contain
    : unknown extends Input
      ? ContainHints<S, Extract<TopKeys, `${string}.${string}`>>
      : ExpectedContain<S, Input>
>;

export type SettingsArgument<S, Input> = Checked<Input, ExpectedSettings<S, Input>>;

// What an argument adds to the scope.

/** What a callback or finder has chained, if it returns the query. */
export type ReturnedFacts<Given> = Given extends (...args: never[]) => infer Returned
  ? [Awaited<Returned>] extends [Scoped<infer S>]
    ? IsUntyped<S> extends true
      ? unknown
      : Omit<S, 'shape' | 'alias'>
    : unknown
  : unknown;

/** Whatever can drop a row makes a to-one result nullable. */
type Filtered = { filtered: true };

type OptionFacts<S, Name, Input> = Name extends 'fields'
  ? SelectFacts<S, Input>
  : Name extends 'queryBuilder'
    ? Filtered & ReturnedFacts<Input>
    : Name extends 'conditions' | 'finder'
      ? Filtered
      : unknown;

type SettingsFacts<S, Input> = [Input] extends [true]
  ? unknown
  : [Input] extends [(query: never) => unknown]
    ? Filtered & ReturnedFacts<Input>
    : Contain extends Input
      ? Filtered
      : ContainFacts<S, Input>;

export type PathFacts<S, Path, Settings> = string extends Path
  ? unknown
  : Path extends `${infer Head}.${infer Rest}`
    ? { contain: Record<Head, PathFacts<LinkOf<S, Head>, Rest, Settings>> }
    : { contain: Record<Path & string, SettingsFacts<LinkOf<S, Path>, Settings>> };

/** A list of unknown length, or an optional key, promises nothing. */
export type ContainFacts<S, Input> = Contain extends Input
  ? unknown
  : Input extends string
    ? PathFacts<S, Input, true>
    : Input extends readonly unknown[]
      ? number extends Input['length']
        ? unknown
        : Merged<{ [At in keyof Input]: (facts: ContainFacts<S, Input[At]>) => void }[number]>
      : Merged<Values<{ [Key in keyof Input]-?: (facts: EntryFacts<S, Key, Input[Key]>) => void }>>;

type EntryFacts<S, Key, Value> = Key extends keyof ContainOptions
  ? OptionFacts<S, Key, Value>
  : undefined extends Value
    ? unknown
    : PathFacts<S, Key, Value>;
