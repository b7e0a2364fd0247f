import type { Entity } from '../../model/entity/entity.js';
import { forMany } from '../../model/event/batch.js';
import type { ModelEvent } from '../../model/event/event-manager.js';
import { checkChoice, checkWhole } from '../../sql/check.js';
import { ConfigurationError, QueryError } from '../../sql/errors.js';
import { groupBy } from '../../sql/object.js';
import { Behavior } from '../../orm/table/behavior.js';
import { type KeyValues, valuesIn } from '../../write/key-set.js';
import { withMarked } from '../../write/rules/row-checks.js';
import { type Counter, type CounterCacheConfig, countersIn, resolve } from './config.js';
import { Recount } from './recount.js';
import { lockRows, recount } from './statements.js';

/**
 * Keeps, in a column of each parent, the number of its rows in this table.
 *
 * @example
 * this.addBehavior('CounterCache', {
 *   Articles: { comment_count: true, approved_count: { conditions: { approved: true } } },
 * });
 */
export class CounterCacheBehavior extends Behavior<CounterCacheConfig> {
  readonly #recounts = new WeakMap<Entity, Recount>();

  /** Checks the settings, and listens to saves and deletes. */
  override initialize(config: CounterCacheConfig): void {
    const table = this.table();
    const countersOf = (given: CounterCacheConfig): Counter[] =>
      countersIn(`${table.getAlias()}'s CounterCache`, Object.values(given).flat());
    if (countersOf(config).length === 0)
      throw new ConfigurationError(
        `${table.getAlias()}'s CounterCache: name a counter, as in { Articles: ['comment_count'] }.`,
      );
    const goTogether = (): boolean =>
      countersOf(this.getConfig()).every(({ callback, ignoreDirty }) => !callback && !ignoreDirty);
    const listener = (
      hear: (event: ModelEvent, entities: readonly Entity[]) => Promise<void>,
    ): ReturnType<typeof forMany<Entity>> =>
      forMany(
        (event, entities, options) => (options.ignoreCounterCache ? undefined : hear(event, entities)),
        goTogether,
      );
    // Last and first: other listeners may change a foreign key, and must find the counters right afterwards.
    for (const write of ['Save', 'Delete'] as const) {
      table
        .getEventManager()
        .on(
          `Model.before${write}`,
          listener((_event, entities) => this.#lock(entities)),
          { priority: Number.MAX_SAFE_INTEGER },
        )
        .on(
          `Model.after${write}`,
          listener((event, entities) => this.#count(event, entities)),
          { priority: Number.MIN_SAFE_INTEGER },
        );
    }
    table._lockFirst = async (entities) => (entities.length > 1 ? this.#lock(entities) : undefined);
  }

  /**
   * Counts anew for every parent, as is needed after `updateAll()`, `deleteAll()` or SQL of your own. Each batch of
   * parents is a transaction. Counters that are functions are passed over.
   *
   * @example
   * await comments.getBehavior(CounterCacheBehavior).updateCounterCache('Articles');
   */
  async updateCounterCache(association?: string | null, batchSize = 100): Promise<void> {
    const table = this.table();
    const path = table.getAlias();
    checkWhole(QueryError, path, 'batch size', batchSize, 1);
    if (association) checkChoice(QueryError, path, 'association', association, Object.keys(this.getConfig()));
    for (const counted of resolve(table, this.getConfig())) {
      if (association && counted.association.getName() !== association) continue;
      const target = counted.association.getTarget();
      const { childKey } = counted.association._link();
      const keys: KeyValues[] = [];
      const flush = (): Promise<void> =>
        table._context.database.transactional(path, async () => {
          await lockRows(target, childKey, keys);
          await recount(
            counted,
            counted.counters.filter(({ callback }) => !callback),
            keys.splice(0),
          );
        });
      const parents = withMarked(target.find())
        .select(childKey.map(({ name }) => name))
        .useWriteRole();
      parents._state.skipsListeners = true;
      for await (const parent of parents.stream()) {
        if (keys.push(valuesIn(parent, childKey)) === batchSize) await flush();
      }
      if (keys.length > 0) await flush();
    }
  }

  #start(): Recount {
    return new Recount(this.table(), resolve(this.table(), this.getConfig()));
  }

  async #lock(entities: readonly Entity[]): Promise<void> {
    const started = this.#start();
    await started.lock(entities);
    for (const entity of entities) this.#recounts.set(entity, started);
  }

  async #count(event: ModelEvent, entities: readonly Entity[]): Promise<void> {
    for (const group of groupBy(entities, (entity) => this.#recounts.get(entity))) {
      const started = this.#recounts.get(group[0]) ?? this.#start();
      for (const entity of group) this.#recounts.delete(entity);
      await started.count(event, group);
    }
  }
}
