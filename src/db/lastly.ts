import { isPromise } from '../sql/check.js';
import type { MaybePromise } from '../sql/maybe-promise.js';

/** `try` and `finally` that make no promise for work that ends at once. A failure is always given as a promise. */
export function lastly<T>(work: () => MaybePromise<T>, last: () => void): MaybePromise<T> {
  let result: MaybePromise<T>;
  try {
    result = work();
  } catch (error) {
    last();
    return Promise.reject(error);
  }
  if (!isPromise(result)) return (last(), result);
  return Promise.resolve(result).then(
    (value) => (last(), value),
    (error: unknown) => (last(), Promise.reject(error)),
  );
}
