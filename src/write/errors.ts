import type { Entity } from '../model/entity/entity.js';
import { errorsOf, listErrors } from '../model/entity/errors.js';
import { PartitionableError } from '../sql/errors.js';

/** A call such as `saveOrFail()` was refused: the entity has errors, or a listener stopped it. */
export class PersistenceFailedError extends PartitionableError {
  /** @internal */
  static override readonly errorName: string = 'PersistenceFailedError';
  readonly #entity: Entity;

  /** @internal */
  constructor(path: string, entity: Entity, problem = HAS_ERRORS) {
    const errors = listErrors(errorsOf(entity)).slice(0, 10).join('; ');
    super(`${path}: ${problem}${errors && ` (${errors})`}. Nothing was written.`);
    this.#entity = entity;
  }

  /** The entity at fault, of those that were passed. */
  getEntity(): Entity {
    return this.#entity;
  }
}

const HAS_ERRORS = 'the entity has errors';

/** @internal Rolls a write back. Unlike a listener's own errors, it becomes `false` or a PersistenceFailedError. */
export class Refusal extends Error {
  constructor(problem = HAS_ERRORS) {
    super(problem);
  }
}

const PLACE = /( \(at index \d+\))?(\nSQL: |$)/;

/** @internal Makes an error say which row of a list has caused it. A place in a list of a listener's own gives way. */
export function withPlace<Failure>(error: Failure, index: number): Failure {
  if (!(error instanceof PartitionableError) || index < 0) return error;
  const { message, stack } = error;
  error.message = message.replace(PLACE, ` (at index ${index})$2`);
  error.stack = stack?.replace(message, () => error.message);
  return error;
}
