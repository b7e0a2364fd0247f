// Runs the programs that are named, each in the folder of its name, and writes what they did to results.json.

import { writeFileSync } from 'node:fs';
import { format } from 'node:util';
import { page } from './claims.js';

const home = process.cwd();
const results: Record<string, unknown> = {};
console.log = (...values) => void page.printed.push(`${page.printed.pop()}${format(...values)}\n`);
process.on('warning', (warning) => page.failures.push(String(warning)));

for (const name of process.argv.slice(2)) {
  Object.assign(page, { failures: [], printed: [''], undo: [] });
  process.chdir(`${home}/${name}`);
  await import(`./${name}.js`).catch((error: Error) => page.failures.push(String(error.stack)));
  await new Promise(setImmediate);
  for (const undo of page.undo) undo();
  results[name] = { failures: page.failures, printed: page.printed };
}
writeFileSync(`${home}/results.json`, JSON.stringify(results));
