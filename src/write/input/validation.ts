import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Entity } from '../../model/entity/entity.js';
import { addErrors, WHOLE_ENTITY } from '../../model/entity/errors.js';
import { assignField, mutatedFields } from '../../model/entity/mutators.js';
import { isSame, peek, stateOf } from '../../model/entity/state.js';
import { isPlainObject, isPromise, show } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { type Fields, getOwn } from '../../sql/object.js';

type Result = StandardSchemaV1.Result<unknown>;

/** A late complaint about the whole entity is out of date once another patch has followed. */
const latest = new WeakMap<Entity, Patch>();

export function checkValidator(path: string, schema: unknown): StandardSchemaV1 {
  if (typeof (schema as StandardSchemaV1 | undefined)?.['~standard']?.validate === 'function')
    return schema as StandardSchemaV1;
  throw new ConfigurationError(
    `${path}: expected a Standard Schema, as Zod, Valibot and ArkType make, got ${show(schema)}.`,
  );
}

export interface Patch {
  entity: Entity;
  /** The cast values that are to be set. */
  values: Map<string, unknown>;
  /** What the schema sees: the entity's columns as they will be, and the input that is no column. */
  subject: Fields;
  /** Whether a schema's complaint about a field is about this patch. */
  concerns(field: string): boolean;
  /** A value that the schema made, as the field takes it. Undefined if it may not be set. */
  accept(field: string, value: unknown): unknown;
}

function messagesOf({ issues = [] }: Result, patch: Patch): Map<string, string[]> {
  const messages = new Map<string, string[]>();
  for (const { path: [first] = [], message } of issues) {
    const field = first === undefined ? WHOLE_ENTITY : String(typeof first === 'object' ? first.key : first);
    if (field !== WHOLE_ENTITY && !patch.concerns(field)) continue;
    if (!messages.get(field)?.push(message)) messages.set(field, [message]);
  }
  return messages;
}

/** What the schema has trimmed, transformed or defaulted. */
function outputOf(result: Result, patch: Patch): [string, unknown][] {
  if (result.issues || !isPlainObject(result.value)) return [];
  const changed = Object.entries(result.value).filter(
    ([field, value]) => patch.concerns(field) && !isSame(value, getOwn(patch.subject, field)),
  );
  return changed
    .map(([field, value]): [string, unknown] => [field, patch.accept(field, value)])
    .filter(([, value]) => value !== undefined);
}

function assign(entity: Entity, field: string, value: unknown): void {
  // Leaving an equal value alone keeps a timestamp's microseconds, which its JSON does not have.
  if (!isSame(value, getOwn(entity, field))) assignField(entity, field, value);
}

/** Mutators run last, so that what they see of the entity does not depend on the order of the input. */
function assignAll(entity: Entity, values: ReadonlyMap<string, unknown>): void {
  const mutated = mutatedFields(entity);
  values.forEach((value, field) => mutated?.has(field) || assign(entity, field, value));
  mutated?.forEach((_mutator, field) => values.has(field) && assign(entity, field, values.get(field)));
}

/** Sets a patch's valid values. An async schema cannot hold any back, so `save()` waits for its errors. */
export function applyPatch(patch: Patch, schema: StandardSchemaV1 | null): void {
  const { entity, values } = patch;
  if (peek(entity).pending.size > 0) latest.set(entity, patch);
  if (!schema) return assignAll(entity, values);
  const validate = (): Result | Promise<Result> => schema['~standard'].validate(patch.subject);
  const result = validate();
  if (isPromise(result)) {
    assignAll(entity, values);
    return applyLater(patch, result, validate);
  }
  const messages = messagesOf(result, patch);
  for (const [field, value] of outputOf(result, patch)) values.set(field, value);
  for (const field of messages.keys()) values.delete(field);
  assignAll(entity, values);
  for (const [field, list] of messages) addErrors(entity, field, list);
}

function applyLater(patch: Patch, first: Promise<Result>, again: () => Result | Promise<Result>): void {
  const { entity } = patch;
  const pending =
    peek(entity).pending.size > 0 ? (stateOf(entity).pending as Set<typeof finish>) : new Set<typeof finish>();
  stateOf(entity).pending = pending;
  latest.set(entity, patch);
  const then = { ...entity };
  const isCurrent = (field: string): boolean =>
    field === WHOLE_ENTITY ? latest.get(entity) === patch : getOwn(entity, field) === getOwn(then, field);

  function apply(result: Result): void {
    if (!pending.has(finish)) return;
    for (const [field, value] of outputOf(result, patch)) if (isCurrent(field)) assign(entity, field, value);
    for (const [field, list] of messagesOf(result, patch)) if (isCurrent(field)) addErrors(entity, field, list);
    pending.delete(finish);
  }

  // A schema that throws, as when its look-up fails, has decided nothing. So each save asks it again.
  const firstTry = first.then(apply).catch(() => {});
  async function finish(isInTransaction: boolean): Promise<void> {
    // The first try may be waiting for the very connection that the transaction holds.
    if (!isInTransaction) await firstTry;
    if (pending.has(finish)) apply(await again());
  }
  pending.add(finish);
}
