// The build: `node .ci/build.js` writes dist/. The tests call the two halves themselves.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** The largest chunk, which would otherwise be named after whichever module comes last in it. */
const hasTable = ({ moduleIds }) => moduleIds.includes(join(ROOT, 'src/orm/table/table.ts'));

/**
 * Node takes longer to find and link hundreds of modules than to run them, so the code ships in a few files. Nothing
 * is minified, so that stack traces keep their names, and the source maps tell each frame's file.
 */
export async function writeCode(dist) {
  const { output } = await build({
    cwd: ROOT,
    input: { 'lib/index': 'src/index.ts', 'lib/command': 'src/cli/main.ts' },
    platform: 'node',
    external: (name) => !name.startsWith('.') && !isAbsolute(name),
    output: {
      dir: dist,
      chunkFileNames: (chunk) => `lib/${hasTable(chunk) ? 'core' : chunk.name}.js`,
      paths: { kysely: './kysely.js' },
      minify: false,
      minifyInternalExports: false,
      // The declarations have the JSDoc.
      comments: { jsdoc: false },
      sourcemap: true,
      sourcemapExcludeSources: true,
    },
  });
  const imports = output.flatMap(({ code }) => code?.match(/(?<=^import \{ ).*(?= \} from "\.\/kysely\.js")/m) ?? []);
  const names = new Set(imports.flatMap((list) => list.split(', ').map((item) => item.split(' as ')[0])));
  mkdirSync(join(dist, 'cli'), { recursive: true });
  for (const [file, lines] of Object.entries(entries([...names])))
    writeFileSync(join(dist, file), `${lines.join('\n')}\n`, { mode: file.startsWith('cli') ? 0o755 : 0o644 });
}

/**
 * `import` and `require` get the same ES modules, so that a process has one copy of each of our classes. Kysely 0.28
 * has a build for each, and loading the one that the application does not use would double the time. So the entry that
 * runs first hands its build to lib/kysely.js, from which our code takes these `names`.
 */
const entries = (names) => ({
  'index.js': ["import './lib/import-kysely.js';", "export * from './lib/index.js';"],
  'index.cjs': ["require('./lib/kysely.js').use(require('kysely'));", "module.exports = require('./lib/index.js');"],
  'cli/main.js': ['#!/usr/bin/env node', "import '../lib/import-kysely.js';", "import '../lib/command.js';"],
  'lib/import-kysely.js': [
    `import { ${names} } from 'kysely';`,
    "import { use } from './kysely.js';",
    `use({ ${names} });`,
  ],
  'lib/kysely.js': [
    `export let ${names};`,
    'export function use(kysely) {',
    '  if (Kysely) return;',
    // Turbopack takes an export that only a destructuring assigns for one that never changes.
    ...names.map((name) => `  ${name} = kysely.${name};`),
    '}',
  ],
});

/**
 * The declarations are there twice, and TypeScript reads those in dist/commonjs as CommonJS. Kysely 0.28 has separate
 * classes for `import` and `require`, and ours must name the same ones as the user's code.
 */
export function writeDeclarations(dist) {
  const tsc = fileURLToPath(import.meta.resolve('typescript/bin/tsc'));
  const options = ['--project', ROOT, '--noCheck', '--emitDeclarationOnly', '--outDir', dist];
  execFileSync(process.execPath, [tsc, ...options], { stdio: 'inherit' });
  for (const file of readdirSync(dist, { recursive: true }))
    if (file.endsWith('.d.ts') && !file.startsWith('commonjs')) cpSync(join(dist, file), join(dist, 'commonjs', file));
  writeFileSync(join(dist, 'commonjs/package.json'), '{ "type": "commonjs" }\n');
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  const dist = join(ROOT, 'dist');
  rmSync(dist, { recursive: true, force: true });
  await writeCode(dist);
  if (!process.argv.includes('--code-only')) writeDeclarations(dist);
}
