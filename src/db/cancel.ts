import type { Connection } from './drivers/connection.js';

/** Milliseconds after which a cancel is first sent again: a server drops one that overtakes its statement. */
const CANCEL_AGAIN = 250;

/** One listener for each signal, since Node warns of more than ten and many finds may share one. */
const actionsOf = new WeakMap<AbortSignal, Set<() => void>>();

function onAbort(signal: AbortSignal, action: () => void): () => void {
  const actions = actionsOf.get(signal) ?? new Set();
  if (!actionsOf.has(signal)) signal.addEventListener('abort', () => actions.forEach((one) => one()), { once: true });
  actionsOf.set(signal, actions.add(action));
  if (signal.aborted) action();
  return () => actions.delete(action);
}

/** Rejects as soon as the signal is aborted. The work ends in its own time, and frees its connection then. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const forget = onAbort(signal, () => reject(signal.reason));
    work.then(resolve, reject).finally(forget);
  });
}

/** Has the server stop a running statement at the signal or the timeout. It ends once no cancel can hit the next one. */
export async function cancelling<T>(
  running: Promise<T>,
  connection: Connection,
  signal: AbortSignal | undefined,
  timeout: number | undefined,
): Promise<T> {
  let isRunning = true;
  let attempts = 0;
  let sending: Promise<void> | undefined;
  let timer = timeout ? setTimeout(cancel, timeout) : undefined;
  function cancel(): void {
    clearTimeout(timer);
    const sent = (): void => {
      sending = undefined;
      if (isRunning) timer = setTimeout(cancel, CANCEL_AGAIN * (++attempts) ** 2);
    };
    sending ??= connection.cancel!().then(sent, sent);
  }
  const forget = signal && onAbort(signal, cancel);
  try {
    return await running;
  } finally {
    isRunning = false;
    forget?.();
    clearTimeout(timer);
    await sending;
  }
}
