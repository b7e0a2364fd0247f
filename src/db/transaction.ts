import type { TransactionSettings } from 'kysely';
import { text } from '../sql/fragment.js';
import { isPromise } from '../sql/check.js';
import { TransactionError } from '../sql/errors.js';
import { andThen, type MaybePromise } from '../sql/maybe-promise.js';
import { compiled, ConnectionSession } from './connection-session.js';
import type { PoolSession } from './pool-session.js';
import { type Outcome, Block, type BlockWork, undoing } from './block.js';
import type { Server } from './server.js';

const PATH = 'transactional';

export interface Transaction<T> {
  path: string;
  settings: TransactionSettings;
  outcome: Outcome;
  work: BlockWork<T>;
}

/**
 * Runs work in a savepoint if `parent` is in a transaction, or else in a transaction. What waits for a savepoint's
 * outcome goes on to wait for the parent's. What is left in `onCommit` is for `afterCommit()`, once the connection is free.
 */
export function transact<T>(primary: PoolSession, parent: Block | undefined, transaction: Transaction<T>): Promise<T> {
  const { path, outcome } = transaction;
  checkHasTransactions(primary, path);
  return undoing(outcome, () =>
    parent?.session.isTransaction ? inSavepoint(parent, transaction) : inTransaction(primary, parent, transaction),
  );
}

export function checkHasTransactions({ server }: PoolSession, path: string): void {
  if (server.pool.hasTransactions !== false) return;
  throw new TransactionError(
    `${path}: this needs a transaction, and the driver has none, as on D1. Nothing was written. Write with one statement at a time, or send several with the driver's own batch().`,
  );
}

export function beginOn(server: Server, settings: TransactionSettings, path: string): MaybePromise<ConnectionSession> {
  return andThen(server.acquire(path), (acquired) => {
    const connection = new ConnectionSession(server, acquired);
    const begun = connection.begin(settings, path);
    return isPromise(begun) ? begun.catch((error: unknown) => (connection.release(), Promise.reject(error))) : begun;
  });
}

async function inTransaction<T>(
  primary: PoolSession,
  parent: Block | undefined,
  transaction: Transaction<T>,
): Promise<T> {
  const { path, settings, outcome, work } = transaction;
  const session = await (parent?.session.begin(settings, path) ??
    primary.onAny((server) => beginOn(server, settings, path)));
  const block = new Block(session, parent, outcome);
  session.levels.push({ outcome });
  try {
    const result = await block.run(PATH, work, 'rolledBack');
    await session.commit();
    return result;
  } catch (error) {
    block.state = 'rolledBack';
    await session.rollback(error);
    throw error;
  } finally {
    if (!parent) session.release();
  }
}

async function inSavepoint<T>(parent: Block, { outcome, work }: Transaction<T>): Promise<T> {
  const { session } = parent;
  const { create, rollback, release } = session.server.dialect.transactions.savepoint(
    text(`partitionable_${session.levels.length}`),
  );
  await session.execute(compiled(create), PATH);
  session.levels.push({ outcome, savepoint: create });
  const block = new Block(session, parent, outcome);
  try {
    const result = await block.run(PATH, work, 'rolledBack');
    if (release) await session.execute(compiled(release), PATH);
    if (parent.outcome) {
      for (const action of outcome.onCommit.splice(0)) parent.outcome.onCommit.push(action);
      for (const undo of outcome.onRollback) parent.outcome.onRollback.push(undo);
    }
    return result;
  } catch (error) {
    block.state = 'rolledBack';
    try {
      await session.execute(compiled(rollback), PATH);
      if (release) await session.execute(compiled(release), PATH);
    } catch {
      session.end(error);
    }
    throw error;
  } finally {
    session.levels.pop();
  }
}
