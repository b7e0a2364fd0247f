import type { ConnectionSession } from './connection-session.js';
import { Lock } from './lock.js';

/** What to do when the work of a transaction or savepoint becomes final, or is undone. */
export interface Outcome {
  onCommit: (() => unknown)[];
  onRollback: (() => void)[];
}

/**
 * A stretch of work on one connection: a transaction, a savepoint, or one call. The calls that start within a block take
 * turns. Otherwise, if one of two concurrent saves rolled back to its savepoint, it would undo the other's rows too.
 */
export class Block {
  state: 'open' | 'done' | 'rolledBack' = 'open';
  readonly lock = new Lock();

  constructor(
    readonly session: ConnectionSession,
    readonly parent?: Block,
    /** Missing outside a transaction, and in one that the user began, whose end we never see. */
    readonly outcome: Outcome | undefined = parent?.outcome,
  ) {}

  /** Runs `work`, and closes the block once all that it started has had its turn. */
  async run<T>(path: string, work: BlockWork<T>, onFailure: Block['state']): Promise<T> {
    let state = onFailure;
    try {
      const result = await work(this);
      state = 'done';
      return result;
    } finally {
      const turn = this.lock.take(path);
      if (turn) await turn.catch((error: unknown) => ((this.state = onFailure), Promise.reject(error)));
      this.state = state;
      this.lock.release();
    }
  }
}

export type BlockWork<T> = (block: Block) => T | Promise<T>;

/** Runs `work`, and undoes what it did to entities if it fails. */
export async function undoing<T>({ onRollback }: Outcome, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    for (const undo of onRollback.reverse()) undo();
    throw error;
  }
}

/** The work is committed whatever happens here, so one action's failure does not cost the others their turn. */
export async function afterCommit({ onCommit }: Outcome): Promise<void> {
  const failures: unknown[] = [];
  for (const action of onCommit) {
    try {
      await action();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}
