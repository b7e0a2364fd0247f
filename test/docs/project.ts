import { execFile } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll } from 'vitest';
import { builtPackage } from '../support/bundle.js';
import { compile } from './compiler.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A folder of a user's project, in which the built package is installed. */
export class Folder {
  constructor(project, path = mkdtempSync(join(project, 'my app-'))) {
    this.path = path;
    this.command = join(project, 'node_modules/partitionable/dist/cli/main.js');
  }

  /** Copies in a folder of the repository. */
  copy(from, to = '.') {
    cpSync(join(ROOT, from), join(this.path, to), { recursive: true });
    return this;
  }

  write(files) {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(this.path, name)), { recursive: true });
      writeFileSync(join(this.path, name), text);
    }
    return this;
  }

  read(name) {
    return readFileSync(join(this.path, name), 'utf8');
  }

  /** Runs Node, and gives its exit code and what it printed. */
  node(args, env = {}, cwd = this.path) {
    const plain = { DATABASE_URL: undefined, NO_COLOR: '1', FORCE_COLOR: undefined };
    const options = { cwd, env: { ...process.env, ...plain, ...env }, timeout: 100_000 };
    return new Promise((resolve) =>
      execFile(process.execPath, args, options, (error, stdout, stderr) =>
        resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
      ),
    );
  }

  /** Runs `partitionable`. */
  cli(args, env = {}) {
    return this.node([this.command, ...args], env);
  }

  /** What a script prints. Throws if it fails. */
  async run(...args) {
    const { code, stdout, stderr } = await this.node(args);
    if (code !== 0) throw new Error(`${args.join(' ')} ended with ${code}:\n${stderr || stdout}`);
    return stdout;
  }

  /** Compiles under `strict`, into `out`. */
  compile(files, options = {}) {
    const { errors, instantiations } = compile(
      files.map((name) => join(this.path, name)),
      { rootDir: this.path, outDir: join(this.path, 'out'), ...options },
    );
    return {
      errors: errors.map((error) => ({ ...error, file: error.file && relative(this.path, error.file) })),
      instantiations,
    };
  }
}

/** Installs the built package and the repository's own dependencies for a test file, and gives a maker of folders. */
export function useProject() {
  let path;
  beforeAll(async () => {
    path = realpathSync(mkdtempSync(join(tmpdir(), 'partitionable-project-')));
    cpSync(await builtPackage(), join(path, 'node_modules/partitionable'), { recursive: true });
    writeFileSync(join(path, 'package.json'), '{ "type": "module" }');
    for (const name of readdirSync(join(ROOT, 'node_modules')).filter((entry) => !entry.startsWith('.')))
      symlinkSync(join(ROOT, 'node_modules', name), join(path, 'node_modules', name), 'junction');
  });
  afterAll(() => path && rmSync(path, { recursive: true }));
  return () => new Folder(path);
}
