import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../docs/project.js';

export const FIXTURES = 'test/types/fixtures';

/** One test for each `check()` of a fixture: just the lines with `// error: text` fail, and with that text. */
export function testChecks(file, allErrors) {
  const lines = readFileSync(join(ROOT, FIXTURES, file), 'utf8').split('\n');
  const starts = lines.flatMap((text, i) => (text.startsWith('check(') ? i : []));
  starts.forEach((start, n) => {
    test(/^check\((['"])(.+?)\1,/.exec(lines[start])[2], () => {
      for (let i = n === 0 ? 0 : start; i < (starts[n + 1] ?? lines.length); i++) {
        const messages = allErrors().flatMap((one) => (one.file === file && one.line === i + 1 ? one.message : []));
        const wanted = /; \/\/ error: (.+)/.exec(lines[i])?.[1].trim();
        if (wanted) expect.soft(messages.join('\n'), `${file}:${i + 1}`).toContain(wanted);
        else expect.soft(messages, `${file}:${i + 1}`).toEqual([]);
      }
    });
  });
}
