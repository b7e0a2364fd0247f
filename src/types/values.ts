import type { SqlExpression } from '../model/query/inputs.js';
import type { ColumnNamed } from './names.js';
import type { Get, TypeOptions } from './scope.js';

// The values that a condition may compare a column with.

export type Sign = '=' | '!=' | '<>' | '<' | '<=' | '>' | '>=';
type Negatable<Word extends string> = Word | `NOT ${Word}`;
export type Operator = Sign | 'IS' | 'IS NOT' | Negatable<'IN' | 'LIKE' | 'ILIKE' | 'BETWEEN'>;

type Alike<Value> = Value extends number | bigint
  ? number | bigint | `${number}`
  : Value extends Date
    ? Date | string
    : Value;

/** A joined table may have no row, so any column may be compared with null. */
export type Comparable<S, Name, Column = ColumnNamed<S, Name>> = Column extends { value: infer Value }
  ? unknown extends Value
    ? unknown
    : Alike<Value | Get<Column, 'also'>> | null | SqlExpression
  : never;

type ValueFor<Value, Word> =
  Word extends Negatable<'IN'>
    ? Value | readonly Value[] | ReadonlySet<Value>
    : Word extends Negatable<'BETWEEN'>
      ? readonly Value[]
      : Word extends Negatable<'LIKE' | 'ILIKE'>
        ? string | SqlExpression
        : Value;

type Unsigned<Key> = Key extends `${infer Name}=` | `${infer Name}<` | `${infer Name}>` | `${infer Name}!`
  ? Unsigned<Name>
  : Key;

type ValueOfKey<S, Text, Before extends string = ''> = Text extends `${infer Word} ${infer Rest}`
  ? Uppercase<Rest> extends Operator
    ? ValueFor<Comparable<S, `${Before}${Word}`>, Uppercase<Rest>>
    : ValueOfKey<S, Rest, `${Before}${Word} `>
  : Comparable<S, Unsigned<`${Before}${Text & string}`>>;

/** Unless types are strict, values are only checked when the query runs, where any `string` may be a fine integer. */
export type ExpectedValue<S, Key> = TypeOptions extends { strict: true }
  ? ValueOfKey<S, Key> | Get<S, 'unset'>
  : unknown;
