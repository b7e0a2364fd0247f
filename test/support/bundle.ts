import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

export const BUNDLE = fileURLToPath(new URL('../.build/index.js', import.meta.url));

/** Every test file imports the package anew, which takes a fraction of the time when it is one file. */
export default function bundle() {
  buildSync({
    entryPoints: [fileURLToPath(new URL('../../src/index.ts', import.meta.url))],
    outfile: BUNDLE,
    bundle: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    target: 'es2023',
    sourcemap: true,
  });
}
