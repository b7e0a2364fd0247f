// The build: `node .ci/build.js` writes dist/. The tests call the two halves themselves.
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

/**
 * Node takes longer to find and link hundreds of modules than to run them, so the code ships in a few files. Nothing
 * is minified, so that stack traces keep their names, and the source maps tell each frame's file.
 */
export async function writeCode(dist) {
  await build({
    cwd: ROOT,
    input: { index: 'src/index.ts', 'cli/main': 'src/cli/main.ts' },
    platform: 'node',
    external: (name) => !name.startsWith('.') && !isAbsolute(name),
    output: {
      dir: dist,
      chunkFileNames: 'lib/[name].js',
      minify: false,
      minifyInternalExports: false,
      // The declarations have the JSDoc.
      comments: { jsdoc: false },
      sourcemap: true,
      sourcemapExcludeSources: true,
    },
  });
  // `require()` hands on the ES module, so that a process has one copy of each class.
  writeFileSync(join(dist, 'index.cjs'), "module.exports = require('./index.js');\n");
}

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
