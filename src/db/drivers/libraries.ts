import { refuse } from './driver.js';

/** Bundlers take in what a literal import names. Only inside `try` do they pass over one that is not installed. */
async function importBundled(name: string): Promise<unknown> {
  try {
    if (name === 'pg') return await import('pg');
    if (name === 'mysql2') return await import('mysql2');
    if (name === 'tedious') return await import('tedious');
    if (name === 'better-sqlite3') return await import('better-sqlite3');
  } catch {
    // The caller has the error that says why.
  }
}

/** An installed copy comes before a bundled one, which may have lost its native module or its `require`. */
export async function importLibrary<Library>(name: string): Promise<Library> {
  const loaded: unknown = await import(/* webpackIgnore: true */ /* @vite-ignore */ name).catch(
    async (error: unknown) => (await importBundled(name)) ?? Promise.reject(error),
  );
  return ((loaded as { default?: Library }).default ?? loaded) as Library;
}

export function refuseLibrary(cause: unknown, engine: string, advice: string): never {
  const { code, message } = cause as { code?: unknown; message?: string };
  const problem = String(code).endsWith('MODULE_NOT_FOUND') ? 'is not installed' : `failed to load (${message})`;
  return refuse(`the ${engine} driver ${problem}. ${advice}`, cause);
}

export function loadLibrary<Library>(name: string, engine: string, packages = name): Promise<Library> {
  return importLibrary<Library>(name).catch((cause) => refuseLibrary(cause, engine, `Run: npm install ${packages}`));
}
