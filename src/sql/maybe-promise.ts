import { isPromise } from './check.js';

/** SQLite's drivers answer at once, and a promise for each step would cost more than their statements do. */
export type MaybePromise<T> = T | Promise<T>;

/** Work that yields a promise only when a listener or callback is async, and so can also run synchronously. */
export type Steps<T> = Generator<Promise<unknown>, T, unknown>;

export function runSteps<T>(steps: Steps<T>, resumeWith?: unknown): T | Promise<T> {
  const step = steps.next(resumeWith);
  return step.done ? step.value : step.value.then((value) => runSteps(steps, value));
}

export function runStepsNow<T>(steps: Steps<T>, refusal: () => Error): T {
  const step = steps.next();
  if (step.done) return step.value;
  // The work is abandoned, so nobody else would handle its failure.
  step.value.then(undefined, () => {});
  throw refusal();
}

export function* settled<T>(value: T | Promise<T>): Steps<T> {
  return isPromise(value) ? ((yield value) as T) : value;
}

/** Goes on with a value at once, or when its promise is kept. */
export function andThen<T, Next>(
  value: T | Promise<T>,
  next: (value: T) => Next | Promise<Next>,
): Next | Promise<Next> {
  return isPromise(value) ? (value as Promise<T>).then(next) : next(value);
}

/** `try` and `finally` that make no promise for work that ends at once. A failure is always given as a promise. */
export function andFinally<T>(work: () => MaybePromise<T>, last: () => void): MaybePromise<T> {
  const fail = (error: unknown): Promise<never> => (last(), Promise.reject(error));
  try {
    const result = work();
    if (isPromise(result)) return Promise.resolve(result).then((value) => (last(), value), fail);
    last();
    return result;
  } catch (error) {
    return fail(error);
  }
}
