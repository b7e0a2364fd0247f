// One try of cold.js: prints the times of a contender's first calls, in ms. A read is checked once it is timed.
import { readFileSync } from 'node:fs';
import { cells } from './cells/index.js';
import { check } from './check.js';
import { contenders } from './contenders.js';
import { inputsOf, waysOf } from './measure.js';

const [what, name, engine, url, cacheFile] = process.argv.slice(2);

async function callOf(session, cellName) {
  const cell = cells.find((one) => one.name === cellName);
  const [run] = Object.values((await waysOf(session, cell)) ?? {});
  return run && { cell, run, nextInput: inputsOf(cell), calls: 0, ms: 0 };
}

const MEASURES = {
  /** From the start of the process to the first article with its top comments. */
  async start(session) {
    const call = await callOf(session, 'detail');
    if (!call) return {};
    await call.run(call.nextInput());
    const start = performance.now();
    await check(call.cell, call.run, call.nextInput);
    return { start };
  },

  /** The mean of each kind of write in the first 1,000: one and graph in turn, and in each 100 one of the large two. */
  async first(session) {
    const calls = [];
    for (const cellName of ['one', 'graph', 'thousand', 'links']) calls.push(await callOf(session, cellName));
    if (!calls.every(Boolean)) return {};
    for (let n = 0; n < 1000; n++) {
      const call = calls[n % 100 < 98 ? n % 2 : 2 + (n % 2)];
      // Other inputs than the process before had, since its links are still there.
      const input = call.cell.input(process.pid * 10 + ++call.calls);
      const start = performance.now();
      await call.run(input);
      call.ms += performance.now() - start;
    }
    return Object.fromEntries(calls.map(({ cell, calls, ms }) => [`first ${cell.name}`, ms / calls]));
  },
};

try {
  const schemaCache = name === 'cached' ? JSON.parse(readFileSync(cacheFile, 'utf8')) : undefined;
  const session = await contenders.find((one) => one.name === name).open(engine, url, { schemaCache });
  console.log(JSON.stringify(await MEASURES[what](session)));
  await session.close();
} catch (error) {
  console.log(error.message);
  process.exit(1);
}
