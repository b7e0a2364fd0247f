import type { Entity, Row } from '../model/entity/entity.js';
import type { SqlExpression } from '../model/query/inputs.js';
import type { AlsoTaken } from './names.js';
import type { AllFields, Flat } from './result.js';
import type { Checked, CheckedAs, ColumnsOf, FromShape, Get, IsUntyped } from './scope.js';

/** A value, or the text that it is cast from. */
type Castable<Value> = Value extends number ? Value | `${number}` : Value extends Date ? Value | string : Value;

type ColumnData<S, Also = never, Columns = ColumnsOf<S>> = {
  [Name in keyof Columns]?:
    (unknown extends Columns[Name] ? unknown : Castable<Columns[Name]>) | AlsoTaken<S, Name> | Also | undefined;
};

/** A partitionable association is only for reading, as is one with `via`. */
type WritableProperty<Link> = Link extends { kind: `partitionable${string}` } | { via: true }
  ? never
  : Get<Link, 'property'> & string;

type NestedData<Link> = Link extends { holds: 'many' }
  ? readonly (Data<Link> | Entity)[] | { _ids: readonly unknown[] }
  : Data<Link> | Entity | null;

type Data<S, Links = FromShape<S, 'associations'>> = Flat<
  ColumnData<S> & { [Name in keyof Links as WritableProperty<Links[Name]>]?: NestedData<Links[Name]> } & (S extends {
      junction: infer Junction;
    }
      ? { _joinData?: ColumnData<Junction> }
      : unknown)
>;

/** Input whose keys are not known, such as a parsed form, is left to the checks at run time. */
export type DataArgument<S, Input> = Checked<
  Input,
  IsUntyped<S> extends true ? object : string extends keyof Input ? Row : Data<S>
>;

export type ExpectedRow<S, Input> =
  IsUntyped<S> extends true ? Row : string extends keyof Input ? Row : ColumnData<S, SqlExpression>;

export type UpdateArgument<S, Input> = CheckedAs<Row, Input, ExpectedRow<S, Input>>;

type NestedEntity<Link> = Link extends { holds: 'many' } ? Writable<Link>[] : Writable<Link> | null;

/** An entity that is being written, which may hold any association that can be saved with it. */
export type Writable<S, Links = FromShape<S, 'associations'>> =
  IsUntyped<S> extends true
    ? Entity & Row
    : FromShape<S, 'entity'> &
        AllFields<
          S,
          { [Name in keyof Links as WritableProperty<Links[Name]>]?: NestedEntity<Links[Name]> } & (S extends {
            junction: infer Junction;
          }
            ? { _joinData?: Writable<Junction> }
            : unknown)
        >;
