import type { Row } from '../../model/entity/entity.js';
import { bindListener } from '../../model/event/batch.js';
import type { EventManager, ModelEvent } from '../../model/event/event-manager.js';
import type { MarshalOptions } from '../../write/input/options.js';
import type { SaveOptions } from '../../write/options.js';
import type { FindOptions } from '../../model/query/inputs.js';
import type { Operation, RulesChecker } from '../../write/rules/rules-checker.js';
import type { Fields } from '../../sql/object.js';
import { warnOnce } from '../../sql/warn.js';
import type { Table } from './table.js';
import type { Writable } from '../../types/data.js';
import type { QueryIn } from '../../types/result.js';
import type { Untyped } from '../../types/scope.js';
import type { ScopeNamed } from '../../types/tables.js';

type Listener<Arguments extends unknown[]> = (event: ModelEvent<Table>, ...args: Arguments) => unknown;

/**
 * A table's events, with their listeners' arguments. A member of a table or behavior with such a name listens too.
 *
 * @example
 * beforeSave: TableEvents<'Articles'>['Model.beforeSave'] = (event, article) => article.title !== '';
 */
export interface TableEvents<Of = Untyped, Scope = ScopeNamed<Of>> {
  /** `primary` is false for a query that loads or joins an association. */
  'Model.beforeFind': Listener<[query: QueryIn<Scope>, options: FindOptions, primary: boolean]>;
  /** May change the copy of the input that it is given. It cannot be async. */
  'Model.beforeMarshal': Listener<[data: Row, options: MarshalOptions]>;
  /** The entity has its input and its errors, and may be given more. It cannot be async. */
  'Model.afterMarshal': Listener<[entity: Writable<Scope>, data: Row, options: MarshalOptions]>;
  /** Lets a behavior add rules. It cannot be async. */
  'Model.buildRules': Listener<[rules: RulesChecker<Writable<Scope>>]>;
  /** Stopping it skips the rules: with the result `true` they pass, and otherwise they fail. */
  'Model.beforeRules': Listener<[entity: Writable<Scope>, options: SaveOptions, operation: Operation]>;
  /** Stopping it overrules `result`, in the same way. */
  'Model.afterRules': Listener<[entity: Writable<Scope>, options: SaveOptions, result: boolean, operation: Operation]>;
  /** For each entity that has changed, after its rules. Returning `false` or setting an error refuses the save. */
  'Model.beforeSave': Listener<[entity: Writable<Scope>, options: SaveOptions]>;
  /** Inside the transaction. The entity still tells whether it was new, and what changed. */
  'Model.afterSave': Listener<[entity: Writable<Scope>, options: SaveOptions]>;
  /** After the outermost transaction has committed. */
  'Model.afterSaveCommit': Listener<[entity: Writable<Scope>, options: SaveOptions & { wasNew: boolean }]>;
  /** Before the dependents are deleted. Returning `false` refuses the delete. */
  'Model.beforeDelete': Listener<[entity: Writable<Scope>, options: Row]>;
  /** After the row is deleted, inside the transaction. */
  'Model.afterDelete': Listener<[entity: Writable<Scope>, options: Row]>;
  /** After the outermost transaction has committed. */
  'Model.afterDeleteCommit': Listener<[entity: Writable<Scope>, options: Row]>;
}

const METHODS = [
  'beforeFind',
  'beforeMarshal',
  'afterMarshal',
  'beforeRules',
  'afterRules',
  'beforeSave',
  'afterSave',
  'afterSaveCommit',
  'beforeDelete',
  'afterDelete',
  'afterDeleteCommit',
];

export const EVENT_NAMES = METHODS.map((name) => `Model.${name}`);

/** Members that CakePHP would use and we do not, each with what takes its place. */
const UNUSED: [name: RegExp, advice: string][] = [
  [/^(validation\p{Lu}.*|buildValidator)$/u, 'Call setValidator(name, schema) in initialize().'],
  [/^implementedEvents$/, 'Name methods after their events, or call getEventManager().on() in initialize().'],
  [/^implemented(Finders|Methods)$/, 'Every findX method is a finder, and getBehavior() reaches the others.'],
  [/^_?initializeSchema$/, 'Call getSchema().setColumnType() in initialize().'],
  [/^_defaultConfig$/, 'Name it static defaultConfig.'],
];

function warnOfUnused(owner: object): void {
  for (let holder: object | null = owner; holder; holder = Object.getPrototypeOf(holder) as object | null) {
    for (const name of Object.getOwnPropertyNames(holder)) {
      const advice = UNUSED.find(([pattern]) => pattern.test(name))?.[1];
      // A field such as `validationSchema` is the user's own affair.
      const isSchema = advice && '~standard' in Object(Object.getOwnPropertyDescriptor(holder, name)!.value);
      if (advice && !isSchema) warnOnce(`${owner.constructor.name}: the ORM never uses ${name}. ${advice}`);
    }
  }
}

/** @param more The names of further methods that listen. A table's own buildRules() takes no event. */
export function listenWithMethods(owner: object, events: EventManager<TableEvents>, ...more: string[]): void {
  warnOfUnused(owner);
  for (const name of [...METHODS, ...more]) {
    const method = (owner as Fields)[name];
    if (typeof method === 'function') events.on(`Model.${name}`, bindListener(method as never, owner));
  }
}
