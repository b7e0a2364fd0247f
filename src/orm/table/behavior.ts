import { checkOptions } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import type { Table } from './table.js';

/**
 * Listeners, finders and scopes that tables can share. Methods named after events are listeners, and `findX` methods are finders.
 *
 * @example
 * class TenantBehavior extends Behavior<{ field: string }> {
 *   static override defaultConfig = { field: 'tenant_id' };
 *   override initialize({ field }: { field: string }): void {
 *     this.table().addScope('tenant', () => ({ [field]: currentTenant() }));
 *   }
 * }
 */
export class Behavior<Config extends object = Record<string, unknown>> {
  /** If a class has one, it also lists the settings that are accepted. */
  static defaultConfig: object = {};
  readonly #table: Table;
  #config: Config;

  /** `addBehavior()` calls it. */
  constructor(table: Table, config: Partial<Config> = {}) {
    this.#table = table;
    this.#config = { ...new.target.defaultConfig } as Config;
    this.#merge(config);
  }

  /** Called once the behavior is added. */
  initialize(_config: Config): void {}

  /** The table that it was added to. */
  table(): Table {
    return this.#table;
  }

  /** A copy of all its settings. */
  getConfig(): Config;
  /** One setting. */
  getConfig<Name extends keyof Config>(name: Name): Config[Name];
  getConfig(name?: keyof Config): unknown {
    return name === undefined ? { ...this.#config } : this.#config[name];
  }

  /** Changes these settings, and keeps the others. */
  setConfig(config: Partial<Config>): this;
  /** Changes one setting. */
  setConfig<Name extends keyof Config>(name: Name, value: Config[Name]): this;
  setConfig(first: Partial<Config> | keyof Config, value?: unknown): this {
    this.#merge(typeof first === 'object' ? first : { [first]: value });
    return this;
  }

  #merge(config: object): void {
    const { name, defaultConfig } = this.constructor as typeof Behavior;
    const known = Object.keys(defaultConfig);
    checkOptions(
      ConfigurationError,
      `${this.#table.getAlias()}'s ${name}`,
      config,
      known.length > 0 ? known : undefined,
    );
    this.#config = { ...this.#config, ...config };
  }
}

export type BehaviorClass<Instance extends Behavior<object> = Behavior<object>> = new (
  table: Table,
  config?: never,
) => Instance;
