import type { Entity } from '../../model/entity/entity.js';
import { getOwn } from '../../sql/object.js';
import type { MarshalOptions } from './options.js';

/** Which fields input may set, by the options of one call and by an entity class. */
export class Accessible {
  readonly #fields: readonly string[] | undefined;
  readonly #rules: ReadonlyMap<string, unknown> | undefined;

  constructor(
    readonly Class: typeof Entity,
    private readonly primaryKey: readonly string[],
    private readonly options: MarshalOptions,
  ) {
    const { accessible } = Class;
    this.#fields = options.fields;
    const rules: [string, unknown][] = Array.isArray(accessible)
      ? [['*', false], ...accessible.map((name): [string, unknown] => [name, true])]
      : Object.entries(accessible);
    this.#rules = rules.length > 0 ? new Map(rules) : undefined;
  }

  /** @param isKnown Whether it is a column or a named association. Anything else must be allowed by name. */
  allows(name: string, isKnown = true): boolean {
    if (this.#fields) return this.#fields.includes(name);
    const named = name === '*' ? undefined : this.#rule(name);
    return Boolean(named ?? (isKnown && !this.primaryKey.includes(name) && (this.#rule('*') ?? true)));
  }

  /** Stronger than being left out: nested input cannot change such a key either. */
  deniesByName(name: string): boolean {
    return !(this.#rule(name) ?? true) && !this.#fields?.includes(name);
  }

  #rule(name: string): unknown {
    const { accessibleFields } = this.options;
    return (accessibleFields && getOwn(accessibleFields, name)) ?? this.#rules?.get(name);
  }
}
