import { TransactionError } from '../sql/errors.js';
import { andFinally, type MaybePromise } from '../sql/maybe-promise.js';

/** Milliseconds. Two of these must pass, so that one long pause of the whole process is not taken for a deadlock. */
const PATIENCE = 300;

interface Waiter {
  path: string;
  resolve(): void;
  reject(error: Error): void;
}

/** Gives callers a turn each, in the order they came. */
export class Lock {
  readonly #waiting: Waiter[] = [];
  #isTaken = false;
  #isIdle = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Gives a promise only if the caller must wait. */
  take(path: string): Promise<void> | undefined {
    if (!this.#isTaken) return void (this.#isTaken = true);
    return new Promise((resolve, reject) => {
      this.#waiting.push({ path, resolve, reject });
      this.#watch();
    });
  }

  release(): void {
    if (this.#isIdle) this.setIdle(false);
    const next = this.#waiting.shift();
    if (next) next.resolve();
    else this.#isTaken = false;
  }

  run<T>(path: string, work: () => MaybePromise<T>): MaybePromise<T> {
    const turn = this.take(path);
    const release = (): void => this.release();
    return turn ? turn.then(() => andFinally(work, release)) : andFinally(work, release);
  }

  /**
   * The holder is `orm.db`'s startTransaction() or stream(), and is waiting for the user's code. If that code makes a
   * table call, each waits for the other. So when the holder stays idle while calls wait, they get an error.
   */
  setIdle(isIdle: boolean): void {
    this.#isIdle = isIdle;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#watch();
  }

  #watch(): void {
    if (!this.#isIdle || this.#waiting.length === 0) return;
    this.#timer ??= setTimeout(() => (this.#timer = setTimeout(() => this.#refuse(), PATIENCE)), PATIENCE);
  }

  #refuse(): void {
    this.#timer = undefined;
    for (const { path, reject } of this.#waiting.splice(0)) {
      reject(
        new TransactionError(
          `${path}: the connection is held by orm.db's startTransaction() or stream(), which other calls cannot join. End that first, or use transactional() or find().stream().`,
        ),
      );
    }
  }
}
