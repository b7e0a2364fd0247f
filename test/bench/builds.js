// The builds of this package that can be timed: the checkout's, and with --base an earlier one.
import { execFileSync, execSync } from 'node:child_process';
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');

/** The folder of a built checkout, given that or a commit. A commit is built once, in the temporary folder. */
export function builtAt(base) {
  if (existsSync(join(base, 'dist/index.js'))) return resolve(base);
  const commit = execFileSync('git', ['rev-parse', '--verify', `${base}^{commit}`], { cwd: ROOT, encoding: 'utf8' });
  const cwd = join(tmpdir(), `partitionable-bench-${commit.trim()}`);
  if (!existsSync(join(cwd, 'dist/index.js'))) {
    mkdirSync(cwd, { recursive: true });
    const archive = execFileSync('git', ['archive', commit.trim()], { cwd: ROOT, maxBuffer: Infinity });
    execSync('tar -x', { cwd, input: archive });
    if (!existsSync(join(cwd, 'node_modules'))) symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
    execSync('npm run build', { cwd });
  }
  return cwd;
}

/** What `partitionable schema` writes for a database, as a file's path. */
export function writeSchemaCache(url, folder) {
  const file = join(folder, 'schema.json');
  const command = [join(ROOT, 'dist/cli/main.js'), 'schema', '--url', url, '--out', file];
  execFileSync(process.execPath, [...process.execArgv.filter((flag) => !flag.startsWith('--cpu-prof')), ...command]);
  return file;
}
