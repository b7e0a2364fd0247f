import type {
  ComparisonOperator,
  Expression,
  ExpressionBuilder,
  ExpressionWrapper,
  JSONOperatorWith$,
  SqlBool,
  TraversedJSONPathBuilder,
} from 'kysely';
import type { Row } from '../model/entity/entity.js';
import type { DatabaseTables } from './database.js';
import type { Aliases, Bare, ChoicesFor, IsName } from './names.js';
import type { Checked, FromShape, Get, Keys, Untyped, Values } from './scope.js';

type KyselyBuilder = ExpressionBuilder<Record<string, Row>, string>;

/** Kysely takes no key of a column whose type is `any`. */
type JsonPath = {
  key(key: string): JsonPath;
  at(index: number | 'last' | `#-${number}`): JsonPath;
} & TraversedJSONPathBuilder<Untyped, Untyped>;

/** Kysely's expression builder, over any table and column. */
export type Builder = { ref(column: string, operator: JSONOperatorWith$): JsonPath } & KyselyBuilder;

/** The database may still know a name that the query does not: of a later join, or of a query around this one. */
type ExpectedReference<S, Name> = Name extends string
  ? IsName<S, Name> extends true
    ? Name
    : Name extends `${infer Alias}.${string}`
      ? Alias extends Aliases<S>
        ? ChoicesFor<S, Name>
        : Name
      : Name extends Bare<Values<FromShape<S, 'associations'>>> | Keys<Get<DatabaseTables, FromShape<S, 'name'>>>
        ? Name
        : ChoicesFor<S, Name>
  : never;

type Operand = Expression<Untyped> | ((builder: KyselyBuilder) => Expression<Untyped>);
type Reference<S, Name> = Checked<Name, ExpectedReference<S, Name>>;
type Built<Value = Untyped> = ExpressionWrapper<Record<string, Row>, string, Value>;

/** The builder of a query with strict types, which checks the names in `eb(name, ...)` and `eb.ref(name)`. */
export interface StrictBuilder<S> extends Omit<KyselyBuilder, 'ref'> {
  <Operator extends Parameters<KyselyBuilder>[1], Name extends string = never>(
    left: Reference<S, Name> | Operand,
    operator: Operator,
    right: unknown,
  ): Built<Operator extends ComparisonOperator ? SqlBool : Untyped>;
  /** No call fits it. The compiler compares overloads loosely, so this builder and Kysely's pass for each other. */
  (...none: [never, never, never, never]): unknown;
  ref<Name extends string>(column: Reference<S, Name>): Built;
  ref<Name extends string>(column: Reference<S, Name>, operator: JSONOperatorWith$): JsonPath;
}
