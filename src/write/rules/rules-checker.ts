import type { Association } from '../../model/association/association.js';
import type { Entity, Row } from '../../model/entity/entity.js';
import { addErrors, hasOwnErrors, WHOLE_ENTITY } from '../../model/entity/errors.js';
import { checkChoice, checkFlag, checkName, checkNames, checkOptions, checkWhole, show } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import { existsIn, isLinkedTo, isUnique, type RowCheck } from './row-checks.js';

export const OPERATIONS = ['create', 'update', 'delete'] as const;

export type Operation = (typeof OPERATIONS)[number];

type Verdict = boolean | string;

/** Passes by giving `true`. Text is a failure's message. `options` has those of the rule and of the save. */
export type Rule<Checked = Entity & Row> = (
  entity: Checked,
  options: Row & { repository: Table },
) => Verdict | Promise<Verdict>;

type FieldOf<Checked> = string extends keyof Checked ? string : Exclude<keyof Checked & string, keyof Entity>;

type Names<Checked> = FieldOf<Checked> | readonly FieldOf<Checked>[];

/** Other options reach the rule. */
interface RuleOptions<Checked> extends Row {
  /** The field that gets the error. `_entity` unless set. */
  errorField?: FieldOf<Checked> | typeof WHOLE_ENTITY;
  message?: string | ((entity: Checked, options: Row) => string);
}

type Adding<Checked> = [options?: RuleOptions<Checked>] | [name: string | null, options?: RuleOptions<Checked>];

/** A message, or that and more. */
type Settings<Checked, Flag extends string> =
  string | null | (Partial<Record<Flag, boolean>> & Pick<RuleOptions<Checked>, 'errorField' | 'message'>);

interface Check {
  /** A rule of the user's, or a built-in one, which can also take a batch. */
  test: Rule | RowCheck;
  options: RuleOptions<Row>;
  /** The fields of an isUnique rule. */
  unique?: readonly string[];
}

const COMPARISONS = {
  '>': (a: number, b: number) => a > b,
  '>=': (a: number, b: number) => a >= b,
  '<': (a: number, b: number) => a < b,
  '<=': (a: number, b: number) => a <= b,
  '==': (a: number, b: number) => a === b,
  '!=': (a: number, b: number) => a !== b,
};

const INVALID = 'This is not valid.';

/** What the rules that a checker has made consist of. */
const builtIn = new WeakMap<object, Check>();

/**
 * A table's application rules: checks of a whole entity, which may ask the database, before it is saved or deleted.
 *
 * @example
 * buildRules(rules: RulesChecker): RulesChecker {
 *   return rules.add(rules.isUnique(['email'])).add(rules.existsIn('team_id', 'Teams'));
 * }
 */
export class RulesChecker<Checked = Entity & Row> {
  readonly #table: Table;
  readonly #path: string;
  #checks: readonly (Check & { name: unknown; operations: readonly Operation[] })[] = [];
  /** While the checker is being built, the rules that were made and not added yet. */
  #unused: Map<object, string> | undefined;

  /** @internal */
  constructor(table: Table) {
    this.#table = table;
    this.#path = `${table.getAlias()}'s rules`;
  }

  /**
   * Adds a rule for every save.
   *
   * @example
   * rules.add((order) => order.total >= 0, { errorField: 'total', message: 'Cannot be negative.' });
   */
  add(rule: Rule<Checked>, ...settings: Adding<Checked>): this {
    return this.#add(['create', 'update'], rule, settings);
  }

  /** Adds a rule for saves of new entities. */
  addCreate(rule: Rule<Checked>, ...settings: Adding<Checked>): this {
    return this.#add(['create'], rule, settings);
  }

  /** Adds a rule for saves of entities that have a row. */
  addUpdate(rule: Rule<Checked>, ...settings: Adding<Checked>): this {
    return this.#add(['update'], rule, settings);
  }

  /** Adds a rule for deletes. */
  addDelete(rule: Rule<Checked>, ...settings: Adding<Checked>): this {
    return this.#add(['delete'], rule, settings);
  }

  /** Removes the rules that were added under a name. */
  remove(name: string): this {
    checkName(ConfigurationError, this.#path, 'rule', name);
    this.#checks = this.#checks.filter((check) => check.name !== name);
    return this;
  }

  /** Makes a rule, for `add()`, that no other row has these values. A NULL equals nothing unless `allowMultipleNulls` is false. */
  isUnique(fields: Names<Checked>, settings?: Settings<Checked, 'allowMultipleNulls'>): Rule<Checked> {
    const names = checkNames(ConfigurationError, this.#path, 'fields of isUnique()', fields);
    const [allowsNulls = true, options] = this.#read(settings, 'allowMultipleNulls');
    return this.#make('isUnique', {
      test: isUnique(this.#table, names, allowsNulls),
      options: { errorField: names[0], message: 'This value is already in use.', ...options },
      unique: names,
    });
  }

  /** Makes a rule, for `add()`, that the fields refer to a row of an association or a table, or are all NULL. */
  existsIn(
    fields: Names<Checked>,
    target: string | Association | Table,
    settings?: Settings<Checked, 'allowNullableNulls'>,
  ): Rule<Checked> {
    const names = checkNames(ConfigurationError, this.#path, 'fields of existsIn()', fields);
    const [allowsNulls = false, options] = this.#read(settings, 'allowNullableNulls');
    const other = this.#resolve(target);
    return this.#make('existsIn', {
      test: existsIn(this.#table, names, other, allowsNulls),
      options: { errorField: names[0], message: 'This value does not exist.', ...options },
    });
  }

  /** Makes a rule, for `add()`, on the length of the list that the entity holds. It fails if there is no list. */
  validCount(
    field: FieldOf<Checked>,
    count = 0,
    operator: keyof typeof COMPARISONS = '>',
    message?: string,
  ): Rule<Checked> {
    const operators = Object.keys(COMPARISONS) as (typeof operator)[];
    const compare = COMPARISONS[checkChoice(ConfigurationError, this.#path, 'operator', operator, operators)];
    checkWhole(ConfigurationError, this.#path, 'count', count, 0);
    const holds = (list: unknown): boolean => Array.isArray(list) && compare(list.length, count);
    return this.#make('validCount', {
      test: { passes: (entities) => entities.every((entity) => holds(getOwn(entity, field))) },
      options: { errorField: field, message: message ?? `Expected a count ${operator} ${count}.` },
    });
  }

  /** Makes a rule, for `addUpdate()` or `addDelete()`, that the entity's row has a row of the association. */
  isLinkedTo(association: string | Association, field?: string | null, message?: string): Rule<Checked> {
    return this.#linkRule(true, association, field, message);
  }

  /** Makes a rule, for `addUpdate()` or `addDelete()`, that the entity's row has no row of the association. */
  isNotLinkedTo(association: string | Association, field?: string | null, message?: string): Rule<Checked> {
    return this.#linkRule(false, association, field, message);
  }

  #linkRule(isWanted: boolean, given: string | Association, field?: string | null, message?: string): Rule<Checked> {
    const association = this.#resolve(given);
    return this.#make(isWanted ? 'isLinkedTo' : 'isNotLinkedTo', {
      test: isLinkedTo(this.#table, association, isWanted),
      options: {
        errorField: field ?? association.getProperty(),
        message: message ?? `This is ${isWanted ? 'not' : 'still'} linked to ${association.getName()}.`,
      },
    });
  }

  #resolve<Given>(given: string | Given): Given | Association {
    if (typeof (given as Table | undefined)?.find === 'function') return given as Given;
    return this.#table.getAssociation(checkName(ConfigurationError, this.#path, 'association', given));
  }

  #read(settings: unknown, flag: string): [boolean | undefined, RuleOptions<Row>] {
    if (typeof settings === 'string') return [undefined, { message: settings }];
    checkOptions(ConfigurationError, this.#path, settings ?? {}, [flag, 'errorField', 'message']);
    const { [flag]: value, ...options } = (settings ?? {}) as Row;
    return [value === undefined ? value : checkFlag(ConfigurationError, this.#path, flag, value), options];
  }

  /** The result can also be called from within a rule of the user's, and then sets its own error. */
  #make(kind: string, check: Check): Rule<Checked> {
    const rule: Rule<Checked> = (entity, options) => this.#run(check, entity as Entity, options);
    builtIn.set(rule, check);
    this.#unused?.set(rule, kind);
    return rule;
  }

  #add(operations: readonly Operation[], rule: Rule<Checked>, settings: readonly unknown[]): this {
    if (typeof rule !== 'function')
      throw new ConfigurationError(`${this.#path}: expected a function, got ${show(rule)}.`);
    const [name, given = {}] = typeof settings[0] === 'object' && settings[0] ? [null, settings[0]] : settings;
    checkOptions(ConfigurationError, this.#path, given);
    const check = builtIn.get(rule) ?? { test: rule as Rule, options: {} };
    this.#checks = [...this.#checks, { ...check, options: { ...check.options, ...(given as Row) }, name, operations }];
    this.#unused?.delete(rule);
    return this;
  }

  async #run(check: Check, entity: Entity, given: Row): Promise<boolean> {
    const options = { ...given, ...check.options, repository: this.#table };
    const { test } = check;
    const verdict = await (typeof test === 'function' ? test(entity, options) : test.passes([entity]));
    if (verdict !== true) refuse(check, entity, options, verdict);
    return verdict === true;
  }

  /** @internal Runs what adds rules, and reports one that it made and left out, which would check nothing. */
  _build(work: () => void): void {
    const unused = (this.#unused = new Map<object, string>());
    work();
    this.#unused = undefined;
    const [kind] = unused.values();
    if (!kind) return;
    throw new ConfigurationError(
      `${this.#path}: ${kind}() only makes a rule. Write rules.add(rules.${kind}(…)), or make it inside the rule that calls it.`,
    );
  }

  /** @internal */
  _has(operation: Operation): boolean {
    return this.#checks.length > 0 && this.#checks.some(({ operations }) => operations.includes(operation));
  }

  /** @internal Whether only built-in rules apply. */
  _canBatch(operation: Operation): boolean {
    return this.#checks.every(({ test, operations }) => typeof test !== 'function' || !operations.includes(operation));
  }

  /** @internal Asks each built-in rule once about all the entities that it applies to. It sets no errors. */
  async _askAll(
    question: keyof RowCheck,
    entities: readonly Entity[],
    operationOf: (entity: Entity) => Operation,
  ): Promise<boolean> {
    for (const { test, operations } of this.#checks) {
      const own = entities.filter((entity) => operations.includes(operationOf(entity)));
      if (own.length === 0) continue;
      if (typeof test === 'function' || (await test[question]?.(own)) === false) return false;
    }
    return true;
  }

  /** @internal Runs every rule, so that the entity gets all its errors. */
  async _check(entity: Entity, operation: Operation, options: Row): Promise<boolean> {
    let passes = true;
    for (const check of this.#checks)
      if (check.operations.includes(operation) && !(await this.#run(check, entity, options))) passes = false;
    return passes;
  }

  /** @internal Fails the isUnique rules that a duplicate in these columns breaks, and tells whether there are any. */
  _blame(entity: Entity, operation: Operation, options: Row, columns: readonly string[]): boolean {
    const broken = this.#checks.filter(
      ({ operations, unique }) => operations.includes(operation) && unique?.every((name) => columns.includes(name)),
    );
    for (const check of broken) refuse(check, entity, { ...options, ...check.options, repository: this.#table }, false);
    return broken.length > 0;
  }
}

function refuse({ options: { errorField, message } }: Check, entity: Entity, options: Row, verdict: unknown): void {
  const text =
    (typeof verdict === 'string' && verdict) || (typeof message === 'function' ? message(entity, options) : message);
  // A rule with no message and no errorField may have called setError() itself, and then that is enough.
  if (errorField || text || !hasOwnErrors(entity))
    addErrors(entity, errorField ?? WHOLE_ENTITY, [text ?? INVALID], 'fromRules');
}
