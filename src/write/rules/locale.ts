import { AsyncLocalStorage } from 'node:async_hooks';

/**
 * The locale of the running code, where `null` asks for each table's default. Translate makes the storage when it is
 * first used, since every promise of the process pays for one.
 */
let storage: AsyncLocalStorage<string | null> | undefined;

export const localeStorage = (): AsyncLocalStorage<string | null> => (storage ??= new AsyncLocalStorage());

/** For the reads that a write depends on. In another locale, `onlyTranslated` would hide rows from them. */
export function inDefaultLocale<T>(work: () => T): T {
  return storage ? storage.run(null, work) : work();
}
