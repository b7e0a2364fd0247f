import type { Outcome } from '../db/block.js';
import type { Entity } from '../model/entity/entity.js';
import {
  type Checkpoint,
  checkpoint,
  originalOf,
  restore,
  setField,
  setOriginal,
  Tracked,
} from '../model/entity/state.js';
import { getOwn } from '../sql/object.js';

/** Puts entities back as they were before a write, if its transaction is rolled back: now, or after it has returned. */
export class Undo {
  readonly #before = new Map<Entity, Checkpoint>();
  /** For each entity, the fields that the user has assigned since the write, which are theirs to keep. */
  #kept: Map<Entity, Map<string, unknown>> | undefined;
  /** The entities that the newest step of the rollback puts back, and that step. */
  #newest: { entities: Entity[]; step: () => void } | undefined;

  constructor(private readonly outcome: Outcome) {}

  /** To be called before an entity is first changed. */
  remember(entity: Entity): void {
    if (this.#before.has(entity)) return;
    this.#before.set(entity, checkpoint(entity));
    const { onRollback } = this.outcome;
    // A listener's own save may have added steps since, and the order among them matters.
    if (this.#newest && this.#newest.step === onRollback[onRollback.length - 1])
      return void this.#newest.entities.push(entity);
    const entities = [entity];
    const step = (): void => entities.forEach((one) => restore(one, this.#before.get(one)!, this.#kept?.get(one)));
    this.#newest = { entities, step };
    onRollback.push(step);
  }

  /** Sets one field of each entity as if it had been read. It is lighter than to remember them whole. */
  setLoaded(entities: readonly Entity[], name: string, values: readonly unknown[]): void {
    const before = new Array<unknown>(entities.length);
    const originals = new Array<unknown>(entities.length);
    for (let i = 0; i < entities.length; i++) {
      before[i] = getOwn(entities[i], name);
      originals[i] = originalOf(entities[i], name);
      Tracked.setLoaded(entities[i], name, values[i]);
    }
    this.outcome.onRollback.push(() => {
      for (let i = entities.length - 1; i >= 0; i--) {
        setOriginal(entities[i], name, originals[i]);
        if (getOwn(entities[i], name) !== values[i]) continue;
        if (before[i] === undefined) Reflect.deleteProperty(entities[i], name);
        else setField(entities[i], name, before[i]);
      }
    });
  }

  /** To be called when a write within a transaction is done. A rollback runs backwards, so this looks before anything is put back. */
  seal(): void {
    const after = Array.from(this.#before.keys(), (entity) => ({ entity, fields: { ...entity } }));
    this.outcome.onRollback.push(() => {
      this.#kept = new Map();
      for (const { entity, fields } of after)
        this.#kept.set(
          entity,
          new Map(Object.entries(entity).filter(([name, value]) => value !== getOwn(fields, name))),
        );
    });
  }
}
