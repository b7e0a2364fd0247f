import { readFileSync } from 'node:fs';

/** The releases, by commit, since both call themselves 0.1.0. `hasRoots`: it made cursors for root queries too. */
export const RELEASES = {
  f6d9188: { hasRoots: false, program: 'main.ts', generated: { 'generated.ts': [] } },
  '78a27c7': {
    hasRoots: true,
    program: 'later.ts',
    generated: { 'generated-later.ts': [], 'generated-strict.ts': ['--strict'] },
  },
};

export const recordingOf = (release, name) => new URL(`recorded/${release}/${name}.json`, import.meta.url);

export const recorded = (release, name) => JSON.parse(readFileSync(recordingOf(release, name), 'utf8'));
