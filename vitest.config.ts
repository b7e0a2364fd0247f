import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BUNDLE } from './test/support/bundle.js';

// What plain `npm test` leaves out, unless a file is named, by the `--mode` that runs it.
const APART = {
  // These install the package as a user would, which needs a network.
  runtimes: /^test\/package\/runtimes/,
  package: /^test\/package\//,
  // These start clusters, or load up to a million rows.
  slow: /\.slow\.test|\/production\/heap\.test|\/read\/huge\.test/,
};

// Files share a process, which saves more time than most of them take. Those that look at what is true of a whole
// process get their own: a warning, for instance, is given only once in each.
const NEEDS_OWN_PROCESS = /warn|process\.env\.\w+ =[^=]|stubGlobal|stubEnv|useFakeTimers|vi\.mock/i;

// On a user's Kysely instance, a computed value is its driver's to read.
const OWN_DRIVER_ONLY = 'reads computed values at every level';

function filesOf(mode) {
  const modeOf = (file) => Object.keys(APART).find((name) => APART[name].test(file)) ?? 'test';
  const isNamed = (file) => process.argv.some((argument) => argument.endsWith(file));
  return readdirSync('test', { withFileTypes: true })
    .filter((folder) => folder.isDirectory() && !['bench', '.build'].includes(folder.name))
    .flatMap(({ name }) => readdirSync(`test/${name}`, { recursive: true }).map((file) => `test/${name}/${file}`))
    .map((file) => file.replaceAll('\\', '/'))
    .filter((file) => file.endsWith('.test.ts') && (modeOf(file) === mode || isNamed(file)));
}

export default defineConfig(({ mode }) => {
  const files = filesOf(mode);
  const alone = files.filter((file) => NEEDS_OWN_PROCESS.test(readFileSync(file, 'utf8')));
  const shared = files.filter((file) => !alone.includes(file));
  const project = (name, include, isolate) => ({
    resolve: { alias: { partitionable: BUNDLE } },
    test: {
      name,
      include,
      isolate,
      setupFiles: process.env.TEST_MSSQL_URL ? ['test/mssql/babelfish-skips.ts'] : [],
      server: { deps: { external: [/\/\.build\//] } },
      // A zone with daylight saving shows any value that passes through local time.
      env: { TZ: 'America/New_York' },
      testTimeout: 120_000,
      hookTimeout: 120_000,
    },
  });
  return {
    resolve: { alias: { partitionable: BUNDLE } },
    test: {
      projects: [project('alone', alone, true), project('shared', shared, false)],
      testNamePattern: process.env.TEST_KYSELY ? `^(?!.*${OWN_DRIVER_ONLY})` : undefined,
      globalSetup: ['test/support/bundle.ts', 'test/support/announce.ts'],
      // Tests spend much of their time waiting for a server or a timeout, so there is a worker more than cores.
      maxWorkers: Math.min(availableParallelism() + 1, 5),
    },
  };
});
