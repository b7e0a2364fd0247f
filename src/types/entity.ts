import type { Row } from '../model/entity/entity.js';
import type { Get } from './scope.js';

/** What a generated file knows of an entity besides its fields: its `table`, and the names that are `hidden` from JSON. */
export declare class EntityFacts<Facts> {
  /** Protected, so that it shows in no spread and no `keyof`. With `{}`, any row still fits where its fields do. */
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  protected '~facts'?: [Facts] | {};
}

type JsonValue<Value> = Value extends bigint | Uint8Array
  ? string
  : Value extends readonly (infer Item)[]
    ? [Extract<Item, bigint | Uint8Array>] extends [never]
      ? Value
      : JsonValue<Item>[]
    : Value;

/** `hidden` has the getters too, unless they are `virtual`. `any` would pass for a method. */
type FieldName<Self, Facts, Name extends keyof Self> =
  Name extends Get<Facts, 'hidden'>
    ? never
    : unknown extends Self[Name]
      ? Name
      : Self[Name] extends (...args: never[]) => unknown
        ? never
        : Name;

type JsonFields<Self, Facts> = { [Name in keyof Self as FieldName<Self, Facts, Name>]: JsonValue<Self[Name]> };

/** What `toJSON()` gives. Code that looks up other names in it, or adds some, still compiles. */
export type Json<Self, Facts> = unknown extends Facts
  ? Record<string, unknown>
  : JsonFields<Self, Facts> & Record<string, unknown>;

/** The same, as a framework infers it from the method's last signature. To an override, `Self` is `any`. */
export type InferredJson<Self> = 0 extends 1 & Self
  ? Row[string]
  : Self extends EntityFacts<infer Facts>
    ? unknown extends Facts
      ? Record<string, unknown>
      : JsonFields<Self, Facts>
    : Record<string, unknown>;

/** What `getOriginal()` gives. */
export type Original<Self, Facts, Name> = unknown extends Facts ? unknown : Get<Self, Name, unknown>;
