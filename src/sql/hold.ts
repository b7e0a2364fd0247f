export interface Held<T> {
  value: T;
  /** Ends the loan, and settles as it does. */
  release(failure?: Error): Promise<unknown>;
}

/** Turns something that is lent for the length of a callback into something that is held until released. */
export function hold<T>(lend: (use: (value: T) => Promise<void>) => Promise<unknown>): Promise<Held<T>> {
  return new Promise((give, refuse) => {
    const loan = lend(
      (value) =>
        new Promise((finish, fail) => {
          const release = (failure?: Error): Promise<unknown> => {
            if (failure) fail(failure);
            else finish();
            return loan;
          };
          give({ value, release });
        }),
    );
    loan.catch(refuse);
  });
}
