// The tests run on the package as it ships. It is built into test/.build, and again only when the source has changed.
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PACKAGE = join(ROOT, 'test/.build');
const DIST = join(PACKAGE, 'dist');

/** What `partitionable` stands for in the tests. A script that a test starts imports this path. */
export const BUNDLE = join(DIST, 'index.js');
/** The `partitionable` command. */
export const COMMAND = join(DIST, 'cli/main.js');

function sourceHash() {
  const sources = readdirSync(join(ROOT, 'src'), { recursive: true }).filter((name) => name.endsWith('.ts'));
  const hash = createHash('sha1');
  for (const file of ['package.json', 'tsconfig.json', '.ci/build.js', ...sources.map((name) => `src/${name}`)])
    hash.update(file).update(readFileSync(join(ROOT, file)));
  return hash.digest('hex');
}

export default async function bundle() {
  const stamp = join(PACKAGE, `source-${sourceHash()}`);
  if (existsSync(stamp)) return;
  rmSync(PACKAGE, { recursive: true, force: true });
  await (await import('../../.ci/build.js')).writeCode(DIST);
  cpSync(join(ROOT, 'package.json'), join(PACKAGE, 'package.json'));
  writeFileSync(stamp, '');
}

/**
 * The folder of the whole package, to copy or link into a project. Its declarations take seconds, so the first test
 * file that asks writes them, and the others of that run wait for it.
 */
export async function builtPackage() {
  const lock = join(PACKAGE, `writing-${process.ppid}`);
  while (!existsSync(join(DIST, 'commonjs/package.json'))) {
    if (mkdirSync(lock, { recursive: true }) === undefined) {
      await setTimeout(100);
      continue;
    }
    try {
      (await import('../../.ci/build.js')).writeDeclarations(DIST);
    } finally {
      rmSync(lock, { recursive: true });
    }
  }
  return PACKAGE;
}
