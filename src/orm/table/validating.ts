import type { StandardSchemaV1 } from '@standard-schema/spec';
import { checkWritable } from '../../model/entity/class-checks.js';
import type { Entity, Row } from '../../model/entity/entity.js';
import { checkValidator } from '../../write/input/validation.js';
import { checkEntity } from '../../write/graph.js';
import { type Operation, OPERATIONS, type RulesChecker } from '../../write/rules/rules-checker.js';
import { TableRules } from '../../write/rules/table-rules.js';
import { checkChoice, checkName, checkOptions, unknownName } from '../../sql/check.js';
import { ConfigurationError, QueryError } from '../../sql/errors.js';
import type { Writable } from '../../types/data.js';
import type { Scoped } from '../../types/scope.js';
import { TableFinding } from './finding.js';

const DEFAULT = 'default';

/** The part of a table that says what is valid: validators for input, and rules for what is saved. */
export abstract class TableValidating extends TableFinding {
  /** @internal */
  readonly _rules: TableRules = new TableRules(this._table);
  /** @internal Takes the locks that writing these entities will need, all at once and in one order. */
  _lockFirst: ((entities: readonly Entity[]) => Promise<void>) | undefined;
  readonly #validators = new Map<string, StandardSchemaV1>();

  /**
   * Gives the table a Zod, Valibot, ArkType or other Standard Schema that `newEntity()` and `patchEntity()` check
   * input with. The option `validate` picks one that has a name.
   *
   * @example
   * this.setValidator('signup', z.object({ email: z.email() }));
   */
  setValidator(name: string, schema: StandardSchemaV1): this;
  /** Sets the schema that is used unless another is named. */
  setValidator(schema: StandardSchemaV1): this;
  setValidator(first: string | StandardSchemaV1, second?: StandardSchemaV1): this {
    const path = this.getAlias();
    const [name, schema] = typeof first === 'string' ? [first, second] : [DEFAULT, first];
    this.#validators.set(checkName(ConfigurationError, path, 'validator', name), checkValidator(path, schema));
    return this;
  }

  /** The schema of that name, or the default one, which is `null` until it is set. */
  getValidator(name: string = DEFAULT): StandardSchemaV1 | null {
    const schema = this.#validators.get(name);
    if (schema || name === DEFAULT) return schema ?? null;
    const problem = unknownName(this.getAlias(), 'validator', name, this.#validators.keys());
    throw new ConfigurationError(`${problem} Add one with setValidator(name, schema).`);
  }

  /** Whether `setValidator()` has set a schema of that name. */
  hasValidator(name: string): boolean {
    return this.#validators.has(name);
  }

  /**
   * Override it to add the rules that every save and delete checks. It is called once, when they are first needed.
   *
   * @example
   * buildRules(rules: RulesChecker): RulesChecker {
   *   return rules.add(rules.isUnique(['slug']));
   * }
   */
  buildRules(rules: RulesChecker<Row[string]>): unknown {
    return rules;
  }

  /** The table's rules, to which more can be added. */
  rulesChecker<S>(this: Scoped<S>): RulesChecker<Writable<S>>;
  rulesChecker(): RulesChecker {
    return this._rules.checker;
  }

  /** Checks the rules as a save or delete would, without writing. A failure leaves its errors on the entity. */
  async checkRules(entity: Entity, operation: Operation = 'create', options: Row = {}): Promise<boolean> {
    const path = this.getAlias();
    checkChoice(QueryError, path, 'operation', operation, OPERATIONS);
    checkOptions(QueryError, path, options);
    return this._rules.check(checkEntity(this._table, entity), operation, { ...options });
  }

  /** @internal */
  _checkEntity(entity: Entity): void {
    checkWritable(this._table, entity);
  }
}
