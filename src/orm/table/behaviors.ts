import { show, unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { warnOnce } from '../../sql/warn.js';
import type { Table } from './table.js';
import { Behavior, type BehaviorClass } from './behavior.js';
import { listenWithMethods } from './events.js';

/** Settings that every behavior has in CakePHP. */
const UNUSED_SETTINGS = Object.entries({
  priority: 'Pass it to getEventManager().on() in initialize().',
  className: 'Pass the class to addBehavior().',
  implementedFinders: 'Every findX method is a finder.',
  implementedMethods: 'Reach methods through getBehavior().',
});

/** The behaviors of one table. `TimestampBehavior` goes by the name `Timestamp`. */
export class Behaviors {
  readonly all: Behavior<object>[] = [];

  constructor(private readonly table: Table) {}

  add(behavior: string | BehaviorClass, config: object): void {
    const { table } = this;
    const path = table.getAlias();
    const shipped = table._context.behaviors;
    const Class = typeof behavior === 'string' ? shipped.get(behavior) : behavior;
    if (typeof behavior === 'string' && !Class) {
      throw new ConfigurationError(
        `${unknownName(path, 'behavior', behavior, shipped.keys())} Pass your own as a class.`,
      );
    }
    if (!(Class?.prototype instanceof Behavior))
      throw new ConfigurationError(`${path}: expected a class that extends Behavior, got ${show(behavior)}.`);
    if (this.all.some((added) => added.constructor === Class)) {
      throw new ConfigurationError(
        `${path}: it has the behavior ${this.#nameOf(Class)} already. Change that one with getBehavior().setConfig().`,
      );
    }
    const instance = new Class(table, config as never);
    for (const [name, advice] of UNUSED_SETTINGS) {
      const isUnknown =
        name in instance.getConfig() && !(name in (instance.constructor as typeof Behavior).defaultConfig);
      if (isUnknown)
        warnOnce(`${path}'s ${this.#nameOf(Class)}: the ORM does not act on the setting ${name}. ${advice}`);
    }
    instance.initialize(instance.getConfig());
    this.all.push(instance);
    listenWithMethods(instance, table.getEventManager(), 'buildRules');
  }

  find(behavior: string | BehaviorClass): Behavior<object> | undefined {
    return this.all.find((added) =>
      typeof behavior === 'string'
        ? this.#nameOf(added.constructor as BehaviorClass) === behavior
        : added instanceof behavior,
    );
  }

  get(behavior: string | BehaviorClass): Behavior<object> {
    const found = this.find(behavior);
    if (found) return found;
    const names = this.all.map((added) => this.#nameOf(added.constructor as BehaviorClass));
    throw new ConfigurationError(unknownName(this.table.getAlias(), 'behavior', this.#nameOf(behavior), names));
  }

  /** A minifier renames classes, so those that we ship go by the names that they are listed under. */
  #nameOf(behavior: string | BehaviorClass): string {
    if (typeof behavior === 'string') return behavior;
    const listed = [...this.table._context.behaviors].find(([, Class]) => Class === behavior);
    return listed?.[0] ?? behavior.name.replace(/Behavior$/, '');
  }
}
