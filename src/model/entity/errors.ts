import { getOwn, setOwn } from '../../sql/object.js';
import { copyOf, type FieldErrors, isSame, peek, stateOf, Tracked } from './state.js';

/** Messages by field. Those of associated entities are nested: `{ comments: { 0: { body: ['Required'] } } }`. */
export interface EntityErrors {
  [field: string]: string[] | EntityErrors;
}

/** The field of errors that concern no single one. */
export const WHOLE_ENTITY = '_entity';

function currentErrors(entity: Tracked, field: string): FieldErrors | undefined {
  const errors = peek(entity).errors.get(field);
  return errors && isSame(errors.value, getOwn(entity, field)) ? errors : undefined;
}

export function ownErrors(entity: Tracked, field: string): string[] {
  const errors = currentErrors(entity, field);
  return errors ? [...new Set([...errors.messages, ...errors.fromRules])] : [];
}

export function addErrors(
  entity: Tracked,
  field: string,
  messages: readonly string[],
  list: 'messages' | 'fromRules' = 'messages',
): void {
  const errors = currentErrors(entity, field) ?? { messages: [], fromRules: [], value: copyOf(getOwn(entity, field)) };
  errors[list] = errors[list].concat(messages);
  const state = stateOf(entity);
  // Errors are no part of a checkpoint, so an entity's own map may change.
  const own = state.errors.size > 0 ? (state.errors as Map<string, FieldErrors>) : new Map<string, FieldErrors>();
  state.errors = own.set(field, errors);
}

export function clearErrors(entity: Tracked, field: string): void {
  const { errors } = peek(entity);
  if (errors.size > 0) (errors as Map<string, FieldErrors>).delete(field);
}

export function forgetRuleErrors(entity: Tracked): void {
  for (const errors of peek(entity).errors.values()) errors.fromRules = [];
}

export function hasOwnErrors(entity: Tracked): boolean {
  return [...peek(entity).errors.keys()].some((field) => ownErrors(entity, field).length > 0);
}

/** Whether the entity itself has errors, other than those of rules, which the save is about to ask again. */
export function blocksSave(entity: Tracked): boolean {
  if (peek(entity).errors.size === 0) return false;
  forgetRuleErrors(entity);
  return hasOwnErrors(entity);
}

/** The end of the entity's async validations, if any are under way. */
export function validationOf(entity: Tracked, isInTransaction: boolean): Promise<void> | undefined {
  return peek(entity).pending.size === 0 ? undefined : finishValidations(entity, isInTransaction);
}

async function finishValidations(entity: Tracked, isInTransaction: boolean): Promise<void> {
  for (const finish of peek(entity).pending) await finish(isInTransaction);
  await validationOf(entity, isInTransaction);
}

export function hasErrors(root: Tracked): boolean {
  const reached = new Set([root]);
  for (const entity of reached) {
    if (hasOwnErrors(entity)) return true;
    for (const item of Object.values(entity).flat()) if (item instanceof Tracked) reached.add(item);
  }
  return false;
}

export function errorsOf(entity: Tracked): EntityErrors {
  return errorsIn(entity, new Set()) ?? {};
}

function errorsIn(value: Tracked | unknown[], seen: Set<unknown>): EntityErrors | undefined {
  if (seen.has(value)) return undefined;
  seen.add(value);
  const isList = Array.isArray(value);
  let errors: EntityErrors | undefined;
  for (const [name, item] of Object.entries(value)) {
    // A list within a list is a column's JSON.
    const nested = (item instanceof Tracked || (!isList && Array.isArray(item))) && errorsIn(item, seen);
    if (nested) setOwn((errors ??= {}), name, nested);
  }
  for (const field of isList ? [] : peek(value).errors.keys()) {
    const messages = ownErrors(value as Tracked, field);
    if (messages.length > 0) setOwn((errors ??= {}), field, messages);
  }
  return errors;
}

/** The messages at a path such as `comments.0.body`. */
export function errorsAt(entity: unknown, path: string): string[] {
  if (typeof entity !== 'object' || entity === null) return [];
  const own = entity instanceof Tracked ? ownErrors(entity, path) : [];
  const dot = path.indexOf('.');
  return own.length > 0 || dot < 0 ? own : errorsAt(getOwn(entity, path.slice(0, dot)), path.slice(dot + 1));
}

/** One `path: message` for each error. */
export function listErrors(errors: EntityErrors, prefix = ''): string[] {
  return Object.entries(errors).flatMap(([name, item]) =>
    Array.isArray(item) ? item.map((message) => `${prefix}${name}: ${message}`) : listErrors(item, `${prefix}${name}.`),
  );
}
