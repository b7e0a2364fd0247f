import { isPromise } from '../sql/check.js';
import type { MaybePromise } from '../sql/maybe-promise.js';

/** Counts the calls that are under way, so that `close()` can wait for them. */
export class Calls {
  #count = 0;
  #onNone: (() => void) | undefined;

  /** Every find passes here, so work that ends at once costs no further promise. */
  run<T, Argument>(work: (argument: Argument) => MaybePromise<T>, argument: Argument): Promise<T> {
    this.#count++;
    let result: MaybePromise<T>;
    try {
      result = work(argument);
    } catch (error) {
      result = Promise.reject(error);
    }
    return isPromise(result) ? result.then(this.#pass, this.#fail) : Promise.resolve(this.#pass(result));
  }

  none(): Promise<void> {
    return new Promise((resolve) => (this.#count === 0 ? resolve() : (this.#onNone = resolve)));
  }

  readonly #pass = <T>(result: T): T => {
    if (--this.#count === 0) this.#onNone?.();
    return result;
  };

  readonly #fail = (error: unknown): never => {
    throw this.#pass(error);
  };
}
