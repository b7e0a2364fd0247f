// Follows docs/tutorial.md in an empty folder, with the packed package: it saves each file, runs each command, and
// compares what is printed.

import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { fencesOf } from '../docs/markdown.js';
import { pack, ROOT, run } from './application.js';

const BINARY = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';
const folder = mkdtempSync(join(tmpdir(), 'partitionable-tutorial-'));
const project = join(folder, 'feed');
afterAll(() => rmSync(folder, { recursive: true }));

test('the tutorial runs as written', { timeout: 600_000 }, async () => {
  const tarball = await pack(folder);
  // better-sqlite3 can take minutes to compile, so the checkout lends its binary.
  const exports = ['export npm_config_ignore_scripts=true npm_config_prefer_offline=true npm_config_audit=false'];
  let printed = '';
  mkdirSync(project);

  for (const { language, code, line, output } of fencesOf(readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8'))) {
    if (language !== 'sh') {
      const path = join(project, /^\/\/ (\S+)\n/.exec(code)[1]);
      expect(code, `line ${line}`).not.toMatch(/\bany\b|@ts-/);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, code);
      continue;
    }
    const script = [...exports, code.replace('<package>', tarball)].join('\n');
    const stdout = await run(project, 'bash', '-ec', script);
    exports.push(...(code.match(/^export .*/gm) ?? []));
    if (code.includes('better-sqlite3')) cpSync(join(ROOT, BINARY), join(project, BINARY));
    if (output !== undefined) expect(stdout, `line ${line}`).toBe(output);
    printed += stdout;
  }
  expect(printed).toMatch(/pass 3\n. fail 0/);
});
