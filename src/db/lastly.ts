import type { Now } from './drivers/connection.js';
import { isPromise } from '../sql/check.js';

/** `try` and `finally` that make no promise for work that ends at once. A failure is always given as a promise. */
export function lastly<T>(work: () => Now<T>, last: () => void): Now<T> {
  let result: Now<T>;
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
