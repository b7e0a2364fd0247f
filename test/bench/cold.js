// What a warm process hides. Each try is a new process or a new connect(), and contenders take turns as elsewhere.
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT, writeSchemaCache } from './builds.js';
import { failure } from './measure.js';
import { median, shuffled } from './race.js';

/** `tryOnce(contender)` gives `{ cell: ms }`. The first round only fills the caches of the file system. */
async function inTurns(contenders, rounds, tryOnce) {
  const entries = contenders.map((contender) => ({ contender, tries: [] }));
  for (let round = 0; round <= rounds; round++) {
    for (const entry of shuffled(entries.filter(({ error }) => !error)))
      await tryOnce(entry.contender, round).then(
        (times) => round > 0 && entry.tries.push(times),
        (error) => (entry.error = error),
      );
  }
  return entries.flatMap(({ contender: { name }, tries, error }) =>
    error
      ? { contender: name, cell: error.cell, ...failure(error) }
      : Object.keys(tries[0]).map((cell) => ({ contender: name, cell, ms: median(tries.map((one) => one[cell])) })),
  );
}

async function inProcess(cell, args, cwd = undefined) {
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd }).catch((error) => {
    throw Object.assign(new Error(error.stdout || error.stderr), { cell });
  });
  return JSON.parse(stdout);
}

function inNewProcess(cell, contender, engine, url, ...more) {
  const flags = process.execArgv.filter((flag) => !flag.startsWith('--cpu-prof'));
  return inProcess(cell, [
    ...flags,
    join(import.meta.dirname, 'new-process.js'),
    cell,
    contender,
    engine,
    url,
    ...more,
  ]);
}

async function withSchemaCache(url, contenders, work) {
  const folder = mkdtempSync(join(tmpdir(), 'partitionable-bench-'));
  try {
    return await work(contenders.some(({ name }) => name === 'cached') ? writeSchemaCache(url, folder) : '');
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Loading a package alone, by `import` and by `require`. Inside its own folder, a package goes by its name. */
export function measureImports(contenders) {
  const packages = {
    kysely: ['kysely', ROOT],
    auto: ['partitionable', ROOT],
    'base-auto': ['partitionable', process.env.BENCH_BASE],
    drizzle: ['drizzle-orm/node-postgres', join(import.meta.dirname, 'peers')],
    orchid: ['orchid-orm', join(import.meta.dirname, 'peers')],
  };
  const LOADS = { import: ['module', 'await import'], require: ['commonjs', 'require'] };
  return inTurns(
    contenders.filter(({ name }) => name in packages),
    7,
    async ({ name }) => {
      const [specifier, cwd] = packages[name];
      const times = {};
      for (const [cell, [type, load]] of Object.entries(LOADS)) {
        const script = `const start = performance.now(); ${load}('${specifier}'); const ms = performance.now() - start;`;
        times[cell] = await inProcess(
          cell,
          [`--input-type=${type}`, '--eval', `${script} console.log(\`\${ms}\`)`],
          cwd,
        );
      }
      return times;
    },
  );
}

export const measureStart = (contenders, engine, url) =>
  withSchemaCache(url, contenders, (file) =>
    inTurns(contenders, 5, ({ name }) => inNewProcess('start', name, engine, url, file)),
  );

export const measureFirstCalls = (contenders, engine, url) =>
  inTurns(contenders, 3, async ({ name }, round) => (round > 0 ? inNewProcess('first', name, engine, url) : {}));

export const measureConnect = (contenders, engine, url) =>
  withSchemaCache(url, contenders, (file) =>
    inTurns(contenders, 9, async (contender) => {
      const schemaCache = contender.name === 'cached' ? JSON.parse(readFileSync(file, 'utf8')) : undefined;
      const start = performance.now();
      const session = await contender.open(engine, url, { schemaCache }).catch((error) => {
        throw Object.assign(error, { cell: 'connect' });
      });
      const connect = performance.now() - start;
      await session.close();
      return { connect };
    }),
  );
