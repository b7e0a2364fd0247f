import { AsyncLocalStorage } from 'node:async_hooks';
import type { Dialect } from '../engines/dialect.js';
import type { Connection } from './drivers/connection.js';
import { ConfigurationError, TransactionError } from '../sql/errors.js';
import { untilAborted } from './cancel.js';
import { ConnectionSession } from './connection-session.js';
import type { Schema } from './constraints.js';
import { isConflict, rolledBack } from './failures.js';
import { Lock } from './lock.js';
import { checkTransactionOptions, type TransactionOptions } from './options.js';
import { PoolSession } from './pool-session.js';
import { afterCommit, type Outcome, Block, undoing } from './block.js';
import { SandboxConnection } from './sandbox.js';
import { type Server, sleep } from './server.js';
import type { Session } from './session.js';
import { checkHasTransactions, transact } from './transaction.js';
import { andFinally, type MaybePromise } from '../sql/maybe-promise.js';

/** Milliseconds that the calls under way get to end before a sandbox is rolled back. A failed test's may never end. */
const SANDBOX_PATIENCE = 2000;

/**
 * Milliseconds before a retry: random, below a bound that doubles from 10 up to 1,000. After ten tries it starts over.
 * On a busy row of a cluster a long pause does not better the odds, and a hundred of them would take 50 seconds.
 */
function pauseAfter(attempt: number): number {
  return Math.random() * Math.min(10 * 2 ** (attempt < 10 ? attempt : (attempt - 10) % 6), 1000);
}

/** What the code that is running was started in. */
interface Caller {
  block: Block | undefined;
  /** Whether the call that started this code is still under way. If so, `close()` lets its further calls through. */
  isRunning: boolean;
}

/** Decides where each call runs: in the caller's transaction, on the primary, or on a replica. */
export class Database {
  readonly dialect: Dialect;
  readonly primary: PoolSession;
  readonly #caller = new AsyncLocalStorage<Caller>();
  /** All work is inside this, if the user's Kysely instance is itself a transaction. */
  readonly #outermost: Block | undefined;
  /** How many calls are under way, so that `close()` can wait for them. */
  #calls = 0;
  readonly #onNoCalls: (() => void)[] = [];
  /** The open sandboxes, each inside the one before it. */
  readonly #sandboxes: SandboxConnection[] = [];
  readonly #sandboxLock = new Lock();
  #schema: Schema | undefined;
  #turn = 0;
  #closing: Promise<void> | undefined;

  /** @param nodes The primary, and the other nodes of its cluster. */
  constructor(
    private readonly nodes: readonly Server[],
    private readonly replicas: readonly Server[],
  ) {
    const [first] = nodes;
    this.dialect = first.dialect;
    this.primary = new PoolSession(nodes);
    for (const server of nodes.length > 1 ? [...nodes, ...replicas] : replicas) server.hasStandIn = true;
    if (first.pool.isTransaction)
      this.#outermost = new Block(new ConnectionSession(first, first.pool.acquire() as Connection, {}));
  }

  /** The open transaction that the caller was started in, if any. */
  get transaction(): ConnectionSession | undefined {
    const session = this.block?.session;
    return session?.isTransaction ? session : undefined;
  }

  /** The caller's innermost open block. */
  get block(): Block | undefined {
    let block = this.#caller.getStore()?.block ?? this.#outermost;
    while (block && block.state !== 'open') block = block.parent;
    return block;
  }

  get hasTransactions(): boolean {
    return this.primary.server.pool.hasTransactions !== false;
  }

  get hasReplicas(): boolean {
    return this.replicas.length > 0 && this.#sandboxes.length === 0;
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  get sandbox(): SandboxConnection | undefined {
    return this.#sandboxes.at(-1);
  }

  /** The session of one find. Those replicas that are up take turns, and the primary stands in for them. */
  nextReplica(): Session {
    const up = this.replicas.filter(({ isUp }) => isUp);
    const at = this.#turn++ % up.length;
    return new PoolSession([...up.slice(at), ...up.slice(0, at), ...this.nodes]);
  }

  /** Lets a `ConstraintError` tell what the engine's own error leaves out. */
  describeWith(schema: Schema): void {
    this.#schema = schema;
    for (const { failures } of this.nodes) failures.schema = schema;
  }

  /**
   * Runs `work` with the caller's connection, or without one, in which case it picks a server itself.
   *
   * @param signal Rejects the call at once, whatever it is waiting for.
   */
  read<T>(path: string, work: (session: Session | undefined) => MaybePromise<T>, signal?: AbortSignal): Promise<T> {
    const isOutside = !this.#closing && !this.#outermost && !this.#caller.getStore()?.block;
    const result = isOutside
      ? this.#count(work, undefined)
      : this.takeTurn(path, false, (block) => (block ? this.#join(path, block, work) : work(undefined)));
    return signal instanceof AbortSignal ? untilAborted(result, signal) : result;
  }

  write<T>(path: string, work: (session: Session) => MaybePromise<T>): Promise<T> {
    return this.takeTurn(path, true, (block) => (block ? this.#join(path, block, work) : work(this.primary)));
  }

  /** Runs a call of several steps, so that `close()` lets it take them all. It holds no connection. */
  call<T>(path: string, work: () => MaybePromise<T>): Promise<T> {
    return this.#admit(path, (block) => (this.#caller.getStore()?.isRunning ? work() : this.enter(block, work)));
  }

  /** Runs `work` in a transaction, or in a savepoint of the caller's. */
  transactional<T>(
    path: string,
    work: (outcome: Outcome) => MaybePromise<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    return this.call(path, async () => {
      if (options !== undefined) checkTransactionOptions(path, options, this.dialect, this.transaction);
      const { isolationLevel, retries = 0 } = options ?? {};
      for (let attempt = 0; ; attempt++) {
        const outcome: Outcome = { onCommit: [], onRollback: [] };
        const inBlock = (block: Block): MaybePromise<T> => this.enter(block, () => work(outcome));
        const transaction = { path, settings: { isolationLevel }, outcome, work: inBlock };
        let result: T;
        try {
          result = await this.takeTurn(path, true, (parent) => transact(this.primary, parent, transaction));
        } catch (error) {
          if (!this.transaction) await this.#schema?.recover?.();
          if (attempt >= retries || !isConflict(error)) throw error;
          await sleep(pauseAfter(attempt));
          continue;
        }
        if (outcome.onCommit.length > 0) await afterCommit(outcome);
        return result;
      }
    });
  }

  /** As `transactional`, for work that changes rows by one statement at most, and so needs no transaction of its own. */
  autocommit<T>(path: string, work: (outcome: Outcome) => MaybePromise<T>): Promise<T> {
    if (this.transaction) return this.transactional(path, work);
    return this.call(path, async () => {
      const outcome: Outcome = { onCommit: [], onRollback: [] };
      const result = await undoing(outcome, () => work(outcome));
      if (outcome.onCommit.length > 0) await afterCommit(outcome);
      return result;
    });
  }

  /** Makes every call that `work` starts join the block. */
  enter<T>(block: Block | undefined, work: () => MaybePromise<T>): MaybePromise<T> {
    const caller = { block, isRunning: true };
    return andFinally(
      () => this.#caller.run(caller, work),
      () => (caller.isRunning = false),
    );
  }

  /** Waits until the caller's innermost open block is free. Work that outlives a rollback may read, but not write. */
  takeTurn<T>(path: string, isWrite: boolean, work: (block: Block | undefined) => MaybePromise<T>): Promise<T> {
    const within = (block: Block | undefined): MaybePromise<T> => {
      if (!block) return work(undefined);
      if (block.state === 'rolledBack' && isWrite) throw rolledBack(path);
      if (block.state !== 'open') return within(block.parent);
      return block.lock.run(path, () => (block.state === 'open' ? work(block) : within(block)));
    };
    return this.#admit(path, within);
  }

  /** Sends every call to one transaction, until the function that this gives is called. */
  openSandbox(path: string): Promise<() => Promise<void>> {
    const open = async (): Promise<() => Promise<void>> => {
      const sandbox = await this.primary.onAny((server) => SandboxConnection.open(server, this.#sandboxes.length));
      this.#sandboxes.push(sandbox);
      this.primary.moveTo([sandbox.server]);
      return async () => {
        if (this.#sandboxes.includes(sandbox)) await this.#callsEnded(SANDBOX_PATIENCE);
        await this.#closeSandbox(sandbox);
      };
    };
    return this.#admit(path, () => {
      checkHasTransactions(this.primary, path);
      if (this.block) throw new TransactionError(`${path}: this call is inside a transaction. Open the sandbox first.`);
      return this.#sandboxLock.run(path, open);
    });
  }

  /** Those inside it end with it. */
  #closeSandbox(sandbox: SandboxConnection): MaybePromise<void> {
    return this.#sandboxLock.run('sandbox', async () => {
      const at = this.#sandboxes.indexOf(sandbox);
      if (at < 0) return;
      const closing = this.#sandboxes.splice(at).reverse();
      this.primary.moveTo(this.sandbox ? [this.sandbox.server] : this.nodes);
      for (const one of closing) await one.close();
    });
  }

  /** It waits for all calls to end, unless it is called from within one, which would then wait for itself. */
  close(ownsServers: boolean): Promise<void> {
    this.#closing ??= this.#close(ownsServers);
    return this.#caller.getStore()?.isRunning ? Promise.resolve() : this.#closing;
  }

  async #close(ownsServers: boolean): Promise<void> {
    await this.#callsEnded();
    await this.#closeSandbox(this.#sandboxes[0]);
    await Promise.all([...this.nodes, ...this.replicas].map((server) => server.close(ownsServers)));
    try {
      // Before Node 24, every storage that is in use slows down every promise in the process.
      this.#caller.disable();
    } catch {
      // Other runtimes have no such method, and no need of it.
    }
  }

  #admit<T>(path: string, work: (block: Block | undefined) => MaybePromise<T>): Promise<T> {
    const caller = this.#caller.getStore();
    if (this.#closing && !caller?.isRunning)
      return Promise.reject(new ConfigurationError(`${path}: the ORM is closed. Call connect() again.`));
    return this.#count(work, caller?.block ?? this.#outermost);
  }

  #count<T, Argument>(work: (argument: Argument) => MaybePromise<T>, argument: Argument): Promise<T> {
    this.#calls++;
    return Promise.resolve(andFinally(() => work(argument), this.#endCall));
  }

  readonly #endCall = (): void => {
    if (--this.#calls === 0) while (this.#onNoCalls.length > 0) this.#onNoCalls.pop()!();
  };

  #callsEnded(patience?: number): Promise<void> | undefined {
    if (this.#calls === 0) return undefined;
    return new Promise((resolve) => {
      const timer = patience && setTimeout(resolve, patience);
      this.#onNoCalls.push(() => (clearTimeout(timer), resolve()));
    });
  }

  /** A call gets a block of its own, so that its listeners can run queries while it has the turn. */
  #join<T>(path: string, parent: Block, work: (session: Session) => MaybePromise<T>): Promise<T> {
    const { session } = parent;
    return new Block(session, parent).run(path, (block) => this.enter(block, () => work(session)), 'done');
  }
}
