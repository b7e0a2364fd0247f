import type { Entity, Row } from '../../model/entity/entity.js';
import { forgetRuleErrors } from '../../model/entity/errors.js';
import { isNew } from '../../model/entity/state.js';
import { ModelEvent } from '../../model/event/event-manager.js';
import { checkFlag, isPromise } from '../../sql/check.js';
import { ConfigurationError, ConstraintError, QueryError } from '../../sql/errors.js';
import type { Table } from '../../orm/table/table.js';
import type { Translation } from './rule-fields.js';
import { type Operation, RulesChecker } from './rules-checker.js';

/** What a save or a delete asks of a table's rules and of the events around them. */
export class TableRules {
  /** Set by Translate: the locales in which a save writes these fields, unless that is only the default one. */
  translationsOf: ((entities: readonly Entity[], fields: readonly string[]) => Translation[] | undefined) | undefined;
  #checker: RulesChecker | undefined;
  /** The listeners of Model.buildRules that have been called. A behavior may be added after the first save. */
  #called = new WeakSet<object>();

  constructor(private readonly table: Table) {}

  get checker(): RulesChecker {
    if (!this.#checker) this.#build((rules) => this.table.buildRules(rules));
    const events = this.table.getEventManager();
    for (const listener of events.listenersOf('Model.buildRules')) {
      if (this.#called.has(listener)) continue;
      this.#called.add(listener);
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
      [this.#checker, this.#called] = [undefined, new WeakSet()];
      throw error;
    }
  }

  /** Whether `check()` has anything to do. */
  appliesTo(operation: Operation, { checkRules = true }: Row): boolean {
    if (checkRules !== true && !checkFlag(QueryError, this.table.getAlias(), 'checkRules', checkRules)) return false;
    return this.checker._has(operation) || this.#hasListeners();
  }

  #hasListeners(): boolean {
    const events = this.table.getEventManager();
    return events.has('Model.beforeRules') || events.has('Model.afterRules');
  }

  /** Whether no code of the user's checks the rows, so that they may be written together, and undone if in doubt. */
  canBatch(operation: Operation, options: Row): boolean {
    if (!this.appliesTo(operation, options)) return true;
    return this.table._context.database.hasTransactions && !this.#hasListeners() && this.checker._canBatch(operation);
  }

  /**
   * Gives a single entity back if it fails, with its errors. Of a batch it gives the first if any might fail, and sets
   * no errors: the write must then go row by row, which alone can tell.
   */
  async checkAll(
    entities: readonly Entity[],
    operationOf: (entity: Entity) => Operation,
    options: Row,
  ): Promise<Entity | undefined> {
    const [first] = entities;
    if (entities.length === 1) return (await this.check(first, operationOf(first), options)) ? undefined : first;
    if (options.checkRules !== false && !(await this.checker._askAll('passes', entities, operationOf))) return first;
    entities.forEach(forgetRuleErrors);
    return undefined;
  }

  /** For a batch whose rows are written, and whose entities still show their changes. `false` means row by row. */
  recheck(entities: readonly Entity[], options: Row): true | Promise<boolean> {
    if (!this.appliesTo('create', options) && !this.appliesTo('update', options)) return true;
    return this.checker._askAll('stillPasses', entities, (entity) => (isNew(entity) ? 'create' : 'update'));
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
