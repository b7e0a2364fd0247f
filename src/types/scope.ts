import type { Row } from '../model/entity/entity.js';

/*
 * A shape is what a generated file says about one table: its columns, entity class and associations.
 *
 * A scope is what the compiler knows about one query. It starts as `{ shape, alias }`, and each call in a chain
 * intersects it with more facts, such as `{ contain: { Authors: ... } }`. Intersecting merges nested facts at no
 * cost, and keeps a longer chain assignable to a shorter one.
 *
 * Methods read the scope from their `this` parameter and not from the class's type parameter. That works inside
 * the user's own table methods, and spares the compiler from comparing two queries member by member.
 */

/* eslint-disable @typescript-eslint/no-empty-object-type -- filled by merging */
/** The tables of a generated file, by alias. That file fills it in. */
export interface Tables {}

/** What a generated file turns on. With `strict: true`, table names and the values of conditions are checked. */
export interface TypeOptions {}
/* eslint-enable */

/** A row, a value or a scope of a table that has no generated types. */
export type Untyped = Row[string];

/** It is a function so that a subclass can add an overload, of which the compiler infers from the last. */
export interface Scoped<S> {
  readonly '~scope': () => S;
}

/** All that an untyped query can know: that it gives a Map. */
type UntypedList = { list: Map<Untyped, Untyped> };

export type IsUntyped<S> = UntypedList extends S ? true : false;

export type Get<T, Key, Otherwise = never> = Key extends keyof T ? T[Key] : Otherwise;

/** The template makes an error spell the names out, in place of `keyof T`. */
export type Keys<T> = `${keyof T & string}`;

export type Values<T> = T[keyof T];

export type FromShape<S, Key> = Get<Get<S, 'shape'>, Key>;

export type ColumnsOf<S> = FromShape<S, 'columns'>;

/** An association's entry in a shape, which is also the scope of its query. */
export type LinkOf<S, Name> = Get<FromShape<S, 'associations'>, Name>;

/** `T` without the name of its alias, which users' declaration files could not import. It waits for `Parameter`. */
export type Unnamed<T, Parameter> = [Parameter] extends [unknown] ? T : never;

/** Hides a type from inference, and from the endless search for a recursive type's constraint. */
export type Opaque<T> = [T] extends [infer Same] ? Same : never;

/** A scope with no facts. */
export type Origin<S> = Unnamed<{ shape: Get<S, 'shape'>; alias: Get<S, 'alias'> }, S>;

/** The scope of a table's method. An association passes those on to its target, which knows of no junction. */
export type TableScope<S> = IsUntyped<S> extends true ? S : S extends { junction: unknown } ? Origin<S> : S;

/** Intersects facts that are boxed as `(facts: T) => void`. In a plain union, one `unknown` would swallow the rest. */
export type Merged<Boxes> = [Boxes] extends [(facts: infer All) => void] ? All : unknown;

/**
 * A parameter that infers `Input` from its argument and then demands `Expected`, which is computed from it. On a
 * mistake `Expected` holds the valid choices, so the error lists them. While `Input` is still unknown, `Expected`
 * gives the types of callbacks and the editor's suggestions.
 */
export type Checked<Input, Expected> = [Input, 0] extends [never, 0] ? Input : Opaque<Expected>;

/** The same, known to be a `Plain` whatever `Input` is, so that a method that takes a `Plain` can override. */
export type CheckedAs<Plain, Input, Expected> = [Input, 0] extends [never, 0]
  ? Input extends Plain
    ? Input
    : never
  : [Expected] extends [infer Same extends Plain]
    ? Same
    : Plain;

/** The same for a rest parameter. */
export type CheckedList<Inputs extends readonly unknown[], Expected> = [Inputs, 0] extends [never, 0]
  ? Inputs
  : Expected extends infer Same extends readonly unknown[]
    ? Same
    : never;

/** The key that stands in for a wrong one in an expected object. Its value lists the choices. */
export type InPlaceOf<Key> = `in place of ${Key & string}, use`;
