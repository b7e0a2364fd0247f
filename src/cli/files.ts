import { existsSync, mkdirSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { decodeText } from '../schema/cache-file.js';
import { ConfigurationError } from '../sql/errors.js';

function attempt<T>(path: string, what: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    const message = `${path}: cannot ${what} it (${(cause as Error).message}). Check the path and its permissions.`;
    throw new ConfigurationError(message, { cause });
  }
}

/** A path with its links followed, as far as it exists. Imports are resolved from there. */
export function realPath(path: string): string {
  const full = resolve(path);
  return existsSync(full) || dirname(full) === full
    ? realpathSync(full)
    : join(realPath(dirname(full)), basename(full));
}

export const readText = (path: string): string => decodeText(attempt(path, 'read', () => readFileSync(path)));

/** Renaming leaves either the old file or the new one, and never half of one. */
export function replaceFile(path: string, text: string): void {
  attempt(path, 'write', () => {
    const target = realPath(path);
    const draft = `${target}.${process.pid}.tmp`;
    mkdirSync(dirname(target), { recursive: true });
    try {
      writeFileSync(draft, text);
      renameSync(draft, target);
    } finally {
      rmSync(draft, { force: true });
    }
  });
}

/** Gives false, and changes nothing, if the file exists. */
export function createFile(path: string, text: string): boolean {
  if (existsSync(path)) return false;
  attempt(path, 'write', () => {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx' });
  });
  return true;
}
