import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { builtAt } from './builds.js';
import { contenders } from './contenders.js';
import { engines } from './engines/index.js';
import { parseOptions, usage } from './options.js';
import { resultsReport } from './report/results.js';
import { setupReport } from './report/setup.js';

const args = process.argv.slice(2);
// These do not depend on the engine, so only the first runs them.
const SAME_ON_ALL = ['heap', 'import'];

async function runEngine(engine, { engines: [first], cells, profile }) {
  const own = cells.map(({ name }) => name).filter((name) => engine === first || !SAME_ON_ALL.includes(name));
  if (own.length === 0) return [];
  const child = fork(
    new URL('run-engine.js', import.meta.url),
    [...args, '--engines', engine.name, '--cells', `${own}`],
    {
      execArgv: [...process.execArgv, '--expose-gc', ...(profile ? ['--cpu-prof', `--cpu-prof-dir=${profile}`] : [])],
      // Some peers read zoneless timestamps as local time.
      env: { ...process.env, TZ: 'UTC', NODE_ENV: 'production' },
    },
  );
  const results = [];
  child.on('message', (some) => results.push(...some.map((result) => ({ ...result, engine: engine.title }))));
  const [code] = await once(child, 'close');
  if (code !== 0) process.exitCode = 1;
  return results;
}

async function writeIntoDocs(report) {
  const filepath = fileURLToPath(new URL('../../docs/performance.md', import.meta.url));
  const page = readFileSync(filepath, 'utf8').replace(
    /(?<=<!-- figures -->\n)[^]*(?=<!-- end of figures -->)/,
    () => `\n${report}\n`,
  );
  const { format, resolveConfig } = await import('prettier');
  writeFileSync(filepath, await format(page, { ...(await resolveConfig(filepath)), filepath }));
}

/** Of a cell that has run again, only the new results count. */
function withEarlier(results, file) {
  const earlier = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : [];
  const isNew = ({ engine, cell }) => results.some((result) => result.engine === engine && result.cell === cell);
  const place = ({ engine }) => engines.findIndex(({ title }) => title === engine);
  const all = [...earlier.filter((result) => !isNew(result)), ...results].sort((a, b) => place(a) - place(b));
  writeFileSync(file, JSON.stringify(all));
  return all;
}

async function main(options) {
  if (options.base) process.env.BENCH_BASE = builtAt(options.base);
  let results = [];
  for (const engine of options.engines) {
    const own = await runEngine(engine, options);
    results = options.results ? withEarlier(own, options.results) : [...results, ...own];
  }
  const report = `${await setupReport(options)}\n${resultsReport(results, options)}`;
  console.log(report);
  if (options.write) await writeIntoDocs(`${await setupReport(options)}\n${resultsReport(results, {})}`);

  // A peer may meet a limit of its own. Anything else is a fault.
  const isPeer = (name) => contenders.find((contender) => contender.name === name).group === 'peers';
  if (results.some(({ error, wrongRows, contender }) => wrongRows || (error && !isPeer(contender))))
    process.exitCode = 1;
}

let options;
try {
  options = parseOptions(args);
} catch (error) {
  console.error(`${error.message}\n\n${usage}`);
  process.exit(2);
}

if (options.help) console.log(usage);
else await main(options);
