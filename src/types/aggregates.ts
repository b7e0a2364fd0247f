import type { Aggregates } from '../model/query/inputs.js';
import type { ColumnNamed, ExpectedName } from './names.js';
import type { Checked, Get, IsUntyped, Unnamed, Values } from './scope.js';

type Aggregate = Aggregates[string];

type ExpectedAggregate<S, Input> = Input extends Aggregate
  ? { [Fn in keyof Input]: [Fn, Input[Fn]] extends ['count', '*'] ? '*' : ExpectedName<S, Input[Fn]> }
  : Aggregate;

export type AggregatesArgument<S, Input> = Checked<
  Input,
  IsUntyped<S> extends true
    ? Aggregates
    : unknown extends Input
      ? Aggregates
      : object & { [Name in keyof Input]: ExpectedAggregate<S, Input[Name]> }
>;

type ValueNamed<S, Name> = Get<ColumnNamed<S, Name>, 'value'>;

type ValueOf<S, Call> = Values<{
  [Fn in keyof Call]-?: Fn extends 'count' ? number : (Fn extends 'avg' ? number : ValueNamed<S, Call[Fn]>) | null;
}>;

/** Aggregates are computed fields, so the clauses that follow may name them. */
export type AggregateFacts<S, Input> = Unnamed<
  { also: { -readonly [Name in keyof Input]: ValueOf<S, Input[Name]> } },
  Input
>;
