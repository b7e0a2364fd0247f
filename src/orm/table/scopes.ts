import { AsyncLocalStorage } from 'node:async_hooks';
import type { Entity, Row } from '../../model/entity/entity.js';
import type { Conditions } from '../../model/query/inputs.js';
import { checkName, checkOptions, isPlainObject, isPromise, show } from '../../sql/check.js';
import { ConfigurationError, QueryError } from '../../sql/errors.js';
import type { Table } from './table.js';

/** What `addScope()` takes besides the conditions. */
export interface ScopeOptions {
  /**
   * Gives the values that take a row out of the scope. Deletes then write those and remove nothing, unless they are
   * `hard`. It gets the options of the delete, which go on to its dependents, and its entities if it has any.
   */
  onDelete?: (options: Row, entities: readonly Entity[]) => Row | Promise<Row>;
}

export interface Scope extends ScopeOptions {
  name: string;
  conditions: () => unknown;
}

const NONE: readonly never[] = [];

/** The names of the scopes of one ORM, and which of them `orm.withoutScope()` has lifted for the running code. */
export class ScopeNames {
  readonly all = new Set<string>();
  readonly #lifted = new AsyncLocalStorage<readonly string[]>();

  get lifted(): readonly string[] {
    return this.#lifted.getStore() ?? NONE;
  }

  lift<T>(names: readonly string[], work: () => T): T {
    return this.#lifted.run([...this.lifted, ...names], work);
  }
}

/** The scopes of one table: the conditions outside which its rows do not exist for any call. */
export class Scopes {
  #own: readonly Scope[] = NONE;

  /** @param origins The tables that this one stands for under another alias, as an association's target does. */
  constructor(
    private readonly table: Table,
    private readonly origins: () => readonly Table[],
  ) {}

  add(name: string, conditions: () => unknown, options: ScopeOptions): void {
    const path = this.table.getAlias();
    checkName(ConfigurationError, path, 'scope', name);
    checkOptions(ConfigurationError, path, options, ['onDelete']);
    for (const given of [conditions, options.onDelete ?? conditions]) {
      if (typeof given !== 'function')
        throw new ConfigurationError(`${path}: expected a function for the scope ${show(name)}, got ${show(given)}.`);
    }
    if (this.#own.some((scope) => scope.name === name))
      throw new ConfigurationError(`${path}: the scope ${show(name)} is added twice. Give one another name.`);
    this.#own = [...this.#own, { ...options, name, conditions }];
    this.table._context.scopeNames.all.add(name);
  }

  /** Where an origin was made by the same `initialize()`, its scope and ours are one and the same. */
  get all(): readonly Scope[] {
    let all = this.#own;
    if (this.table._context.scopeNames.all.size === 0) return all;
    for (const origin of this.origins()) {
      const inherited = origin._scopes.all.filter(({ name }) => !all.some((scope) => scope.name === name));
      if (inherited.length > 0) all = [...all, ...inherited];
    }
    return all;
  }

  has(name: string): boolean {
    return this.all.some((scope) => scope.name === name);
  }

  /** The scopes that a delete takes rows out of, in place of removing them. */
  get soft(): readonly Scope[] {
    const { all } = this;
    return all.length === 0 ? all : all.filter(({ onDelete }) => onDelete);
  }

  /** The conditions for the call that is running, one for each scope that holds for it. */
  conditions(without: readonly string[] = NONE): readonly Conditions[] {
    const { all } = this;
    if (all.length === 0) return NONE;
    const { lifted } = this.table._context.scopeNames;
    return this.#run(all.filter(({ name }) => !lifted.includes(name) && !without.includes(name)));
  }

  /** What the rows that are not marked as deleted meet, even where those scopes are lifted. */
  undeleted(): readonly Conditions[] {
    return this.#run(this.soft);
  }

  #run(scopes: readonly Scope[]): Conditions[] {
    const all: Conditions[] = [];
    for (const { name, conditions } of scopes) {
      const given = conditions();
      if (isPromise(given)) {
        given.then(undefined, () => {});
        throw new ConfigurationError(`${this.#path(name)} cannot be async. Load what it needs before the call.`);
      }
      if (given === undefined) throw new QueryError(`${this.#path(name)} gave undefined. Give null for no conditions.`);
      this.#checkValues(given, name);
      if (given !== null) all.push(given as Conditions);
    }
    return all;
  }

  /** An undefined value is most likely a tenant that was never set. An insert has no condition that would refuse it. */
  #checkValues(given: unknown, name: string, key = ''): void {
    if (given === undefined)
      throw new QueryError(`${this.#path(name)} gave undefined for ${show(key)}. Set that value before the call.`);
    if (Array.isArray(given)) for (const item of given) this.#checkValues(item, name, key);
    else if (isPlainObject(given) && /^(and|or|not|)$/i.test(key))
      for (const field of Object.keys(given)) this.#checkValues(given[field], name, field);
  }

  #path(name: string): string {
    return `${this.table.getAlias()}: the scope ${show(name)}`;
  }
}
