const UNDONE = new Error('Rolled back on request.');

export interface Held<T> {
  value: T;
  /** Ends the loan, and settles as it does. With `isUndone` the callback fails, which rolls a transaction back. */
  release(isUndone?: boolean): Promise<unknown>;
}

/** Turns something that is lent for the length of a callback into something that is held until released. */
export function hold<T>(lend: (use: (value: T) => Promise<void>) => Promise<unknown>): Promise<Held<T>> {
  return new Promise((give, refuse) => {
    const use = (value: T): Promise<void> =>
      new Promise((finish, fail) => give({ value, release: (isUndone) => (isUndone ? fail(UNDONE) : finish(), loan) }));
    const loan = lend(use).catch((error: unknown) => error === UNDONE || Promise.reject(error));
    loan.catch(refuse);
  });
}
