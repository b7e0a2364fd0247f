import type { Connection, Pool } from './connection.js';
import type { MaybePromise } from '../../sql/maybe-promise.js';

const DEFAULT_SIZE = 10;

export interface PoolSettings {
  max?: number;
  /** After so long unused, a connection is closed. */
  idleSeconds?: number;
  /** At this age, a connection is closed when it is next free. */
  lifeSeconds?: number;
}

/** What the pool keeps track of in each connection. */
export abstract class Pooled {
  isBroken = false;
  openedAt = 0;
  releasedAt = 0;

  abstract close(): Promise<void>;
  forgetStatements?(): void;

  discard(): void {
    this.isBroken = true;
  }
}

type Member = Pooled & Connection;

interface Waiter {
  resolve(connection: Member): void;
  reject(error: unknown): void;
}

/** The one pool of all drivers. Theirs cost a tick and a timer for each statement, and each ends in its own way. */
export class ConnectionPool implements Pool {
  readonly size: number;
  timeout: number | undefined;
  readonly #members = new Set<Member>();
  #idle: Member[] = [];
  /** A queue as two stacks, since `shift()` copies a long array. */
  #arriving: Waiter[] = [];
  #next: Waiter[] = [];
  #freePlaces: number;
  #isClosed = false;
  #seconds = 0;
  #clock: NodeJS.Timeout | undefined;

  constructor(
    private readonly open: () => Promise<Member>,
    private readonly settings: PoolSettings,
  ) {
    this.#freePlaces = this.size = settings.max ?? DEFAULT_SIZE;
  }

  acquire(): MaybePromise<Connection> {
    for (let member; (member = this.#idle.pop()); void this.#remove(member)) if (!member.isBroken) return member;
    if (this.#isClosed) return Promise.reject(new Error('The pool is closed.'));
    return new Promise((resolve, reject) => {
      this.#arriving.push({ resolve, reject });
      this.#grow();
    });
  }

  release(connection: Connection): MaybePromise<void> {
    const member = connection as Member;
    if (member.isBroken || this.#isOld(member)) return void this.#remove(member);
    const waiter = this.#nextWaiter();
    if (waiter) return waiter.resolve(member);
    if (this.#isClosed) return this.#remove(member);
    member.releasedAt = this.#seconds;
    this.#idle.push(member);
  }

  /** Those who wait are still served, and a connection that is lent closes when it comes back. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all(this.#idle.splice(0).map((member) => this.#remove(member)));
  }

  forgetStatements(): void {
    for (const member of this.#members) member.forgetStatements?.();
  }

  #nextWaiter(): Waiter | undefined {
    if (this.#next.length === 0 && this.#arriving.length > 0)
      [this.#next, this.#arriving] = [this.#arriving.reverse(), this.#next];
    return this.#next.pop();
  }

  #grow(): void {
    const waiter = this.#freePlaces > 0 && this.#nextWaiter();
    if (!waiter) return;
    this.#freePlaces--;
    this.open().then(
      (member) => {
        member.openedAt = this.#seconds;
        this.#members.add(member);
        if (this.settings.idleSeconds) this.#startClock();
        waiter.resolve(member);
      },
      (error: unknown) => {
        this.#freePlaces++;
        waiter.reject(error);
        this.#grow();
      },
    );
  }

  async #remove(member: Member): Promise<void> {
    this.#members.delete(member);
    this.#freePlaces++;
    // A connection that is lost while it says goodbye is closed all the same, and a broken one may never answer.
    const closing = member.close().catch(() => {});
    this.#grow();
    if (!member.isBroken) await closing;
  }

  #isOld(member: Member): boolean {
    return this.#seconds - member.openedAt >= (this.settings.lifeSeconds ?? Infinity);
  }

  #startClock(): void {
    this.#clock ??= setInterval(() => {
      const usedAfter = ++this.#seconds - this.settings.idleSeconds!;
      const isDue = (member: Member): boolean => member.isBroken || member.releasedAt < usedAfter;
      const due = this.#idle.filter(isDue);
      this.#idle = this.#idle.filter((member) => !isDue(member));
      for (const member of due) void this.#remove(member);
      if (this.#members.size === 0) this.#clock = void clearInterval(this.#clock);
    }, 1000);
    // Outside Node a timer may be a number.
    this.#clock.unref?.();
  }
}
