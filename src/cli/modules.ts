import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { createJiti } from 'jiti';
import * as partitionable from '../index.js';
import { ConfigurationError } from '../sql/errors.js';
import { sortedBy } from './code.js';
import { realPath } from './files.js';

/** A module of the user's. `isGiven` is false for one that the others only import. */
export interface Module {
  file: string;
  exports: [name: string, value: unknown][];
  isGiven: boolean;
}

const SOURCE = /\.([cm]?[jt]s|tsx)$/;
const NO_TABLES = /^\.|^(node_modules|__tests__)$|\.(d|test|spec)\.\w+$/;

function filesIn(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  const names = readdirSync(path).sort();
  // Compiled output may lie beside its source.
  const isOutput = (name: string): boolean => /js$/.test(name) && names.includes(name.replace(/js$/, 'ts'));
  return names
    .filter((name) => !NO_TABLES.test(name) && !isOutput(name))
    .map((name) => join(path, name))
    .filter((child) => SOURCE.test(child) || statSync(child, { throwIfNoEntry: false })?.isDirectory())
    .flatMap(filesIn);
}

function exportsOf(loaded: unknown): Module['exports'] {
  return typeof loaded === 'function' ? [['default', loaded]] : Object.entries(loaded ?? {});
}

function failure(file: string, cause: unknown): ConfigurationError {
  const reason = String((cause as Error)?.message ?? cause).split('\nRequire stack')[0];
  const advice = readFileSync(file).includes(0)
    ? 'Save it as UTF-8.'
    : 'Mend it, or name only the modules that hold table classes.';
  const message = `${relative('', file)}: cannot load it (${reason.replace(/[\s\0]+/g, ' ').trim()}). ${advice}`;
  return new ConfigurationError(message, { cause });
}

/** Runs the user's modules, TypeScript or not, and gives them with the project's modules that they import. */
export async function loadModules(sources: readonly string[], except: string): Promise<Module[]> {
  const missing = sources.find((source) => !existsSync(source));
  if (missing !== undefined)
    throw new ConfigurationError(
      `${missing}: there is no such module or folder. Name the one with your table classes.`,
    );
  const files = new Set(sources.flatMap(filesIn).map(realPath));
  files.delete(realPath(except));
  // With this very copy of the package, their classes extend the Table that connect() knows.
  const jiti = createJiti([...files][0] ?? realPath(sources[0]), {
    virtualModules: { partitionable },
    tsconfigPaths: true,
    fsCache: false,
  });

  const modules: Module[] = [];
  for (const file of files) {
    try {
      modules.push({ file, exports: exportsOf(await jiti.import(file)), isGiven: true });
    } catch (cause) {
      throw failure(file, cause);
    }
  }
  for (const [file, loaded] of Object.entries(jiti.cache)) {
    if (files.has(file) || !SOURCE.test(file) || file.split(sep).includes('node_modules')) continue;
    modules.push({ file, exports: exportsOf(loaded.exports), isGiven: false });
  }
  return sortedBy(modules, ({ file }) => file.replaceAll(sep, '/'));
}
