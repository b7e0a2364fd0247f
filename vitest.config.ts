import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BUNDLE } from './test/support/bundle.js';

// What plain `npm test` leaves out, by the `--mode` that runs it.
const APART = {
  // These install the package as a user would, which needs a network.
  package: 'test/package/**/!(*.slow).test.ts',
  // These start clusters, or load a million rows.
  slow: 'test/**/*.slow.test.ts',
};

// Only our own driver loads parents and children in one statement, which these tests count on.
const OWN_DRIVER_ONLY = [
  'parents and children in one statement on postgres',
  'on postgres auto, by \\w+ (gives each parent its own top rows, .* in two statements|tells whether there are more without)',
];

export default defineConfig(({ mode }) => ({
  resolve: { alias: { partitionable: BUNDLE } },
  test: {
    include: [APART[mode] ?? 'test/**/*.test.ts'],
    exclude: ['**/node_modules/**', ...(mode in APART ? [] : Object.values(APART))],
    testNamePattern: process.env.TEST_KYSELY ? `^(?!.*(${OWN_DRIVER_ONLY.join('|')}))` : undefined,
    globalSetup: mode === 'package' ? [] : ['test/support/bundle.ts', 'test/support/announce.ts'],
    server: { deps: { external: [/\/\.build\//] } },
    // A zone with daylight saving shows any value that passes through local time.
    env: { TZ: 'America/New_York' },
    // Tests spend much of their time waiting for a server, so no core is left spare.
    maxWorkers: Math.min(availableParallelism(), 4),
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
}));
