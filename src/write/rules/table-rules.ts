import type { Entity, Row } from '../../model/entity/entity.js';
import { forgetRuleErrors } from '../../model/entity/errors.js';
import { ModelEvent } from '../../model/event/event-manager.js';
import { checkFlag, isPromise } from '../../sql/check.js';
import { ConfigurationError, ConstraintError, QueryError } from '../../sql/errors.js';
import type { Table } from '../../orm/table/table.js';
import { type Operation, RulesChecker } from './rules-checker.js';

/** What a save or a delete asks of a table's rules and of the events around them. */
export class TableRules {
  #checker: RulesChecker | undefined;
  /** The listeners of Model.buildRules that have had their turn. A behavior may be added after the first save. */
  #heard = new WeakSet<object>();

  constructor(private readonly table: Table) {}

  get checker(): RulesChecker {
    if (!this.#checker) this.#build((rules) => this.table.buildRules(rules));
    const events = this.table.getEventManager();
    for (const listener of events.listenersOf('Model.buildRules')) {
      if (this.#heard.has(listener)) continue;
      this.#heard.add(listener);
      this.#build((rules) => listener(...([new ModelEvent('Model.buildRules', this.table), rules] as never[])));
    }
    return this.#checker!;
  }

  /** If it fails, the next use starts again, so that nothing is ever saved under a part of the rules. */
  #build(addRules: (rules: RulesChecker) => unknown): void {
    const checker = (this.#checker ??= new RulesChecker(this.table));
    try {
      checker._build(() => {
        const result = addRules(checker);
        if (!isPromise(result)) return;
        result.then(undefined, () => {});
        throw new ConfigurationError(`${this.table.getAlias()}: buildRules() cannot be async. A rule itself can.`);
      });
    } catch (error) {
      [this.#checker, this.#heard] = [undefined, new WeakSet()];
      throw error;
    }
  }

  /** Whether `check()` has anything to do. */
  appliesTo(operation: Operation, { checkRules = true }: Row): boolean {
    if (checkRules !== true && !checkFlag(QueryError, this.table.getAlias(), 'checkRules', checkRules)) return false;
    const events = this.table.getEventManager();
    return this.checker._has(operation) || events.has('Model.beforeRules') || events.has('Model.afterRules');
  }

  async check(entity: Entity, operation: Operation, options: Row): Promise<boolean> {
    forgetRuleErrors(entity);
    if (!this.appliesTo(operation, options)) return true;
    const events = this.table.getEventManager();
    const before = await events.emit('Model.beforeRules', entity, options, operation);
    if (before?.isStopped()) return before.getResult() === true;
    const passes = await this.checker._check(entity, operation, options);
    const after = await events.emit('Model.afterRules', entity, options, passes, operation);
    if (!after?.isStopped()) return passes;
    if (after.getResult() === true) forgetRuleErrors(entity);
    return after.getResult() === true;
  }

  /** Whether the failure of an entity's statement is a race that an isUnique rule lost. It is then a field error. */
  blame(entity: Entity, operation: Operation, options: Row, error: unknown): boolean {
    if (!(error instanceof ConstraintError) || error.kind !== 'unique' || !error.columns) return false;
    const { catalog } = this.table._context;
    // A trigger may have written to another table.
    const isOwn = error.table === undefined || catalog.find(error.table) === catalog.find(this.table.getTable());
    return (
      isOwn && this.appliesTo(operation, options) && this.checker._blame(entity, operation, options, error.columns)
    );
  }
}
