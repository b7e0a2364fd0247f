// One engine's cells. main.js gives each engine a process, since a server's code is optimised for one engine too.
import { measureConnect, measureFirstCalls, measureImports, measureStart } from './cold.js';
import { measureConcurrent, POOL } from './concurrent.js';
import { measureHeap } from './heap.js';
import { measure } from './measure.js';
import { parseOptions } from './options.js';
import { measurePaging } from './paging.js';
import { Scratch } from './scratch.js';

const { engines, cells, contenders, seconds, keep } = parseOptions(process.argv.slice(2));
const [engine] = engines;
const scratch = new Scratch(engine, { keep });
// A connection tends to stay on one core of the server, and the cores of a shared machine differ in pace.
const SESSIONS = engine.name === 'sqlite' ? 1 : 3;

/** Runs `work` with sessions of each contender that enters the cell. */
async function withEntries(cell, { dataset = cell.dataset, count = SESSIONS, max, among = contenders }, work) {
  const url = await scratch.urlOf(dataset);
  const entries = [];
  try {
    for (const contender of among.filter(({ enters }) => enters(cell, engine.name))) {
      const entry = { contender, sessions: [] };
      entries.push(entry);
      try {
        while (entry.sessions.length < count) entry.sessions.push(await contender.open(engine.name, url, { max }));
      } catch (error) {
        entry.error = error;
      }
    }
    return await work(entries, url);
  } finally {
    for (const session of entries.flatMap(({ sessions }) => sessions)) await session.close();
  }
}

const entering = (cell) => contenders.filter(({ enters }) => enters(cell, engine.name));
// Preparing its queries is not what a process does first.
const fromCold = (name) => entering({ name }).filter((one) => one.name !== 'drizzle-prepared');

const extras = {
  import: () => measureImports(contenders),
  start: async () => measureStart(fromCold('start'), engine.name, await scratch.urlOf('blog')),
  first: async () => measureFirstCalls(fromCold('first'), engine.name, await scratch.urlOf('written')),
  async connect() {
    const among = entering({ name: 'connect', oursOnly: true }).filter(({ name }) => name !== 'hand');
    return measureConnect(among, engine.name, await scratch.urlOf('many'));
  },
  concurrent: () =>
    engine.name === 'sqlite'
      ? []
      : withEntries({ group: 'requests' }, { dataset: 'blog', count: 1, max: POOL }, (entries) =>
          measureConcurrent(entries, seconds),
        ),
  paging: async () => measurePaging(await scratch.urlOf('deep'), seconds / 2),
  heap() {
    const among = contenders.filter(({ name }) => name === 'hand' || name === 'auto');
    return withEntries({}, { dataset: 'wide', count: 1, among }, measureHeap);
  },
};

const timed = (cell) =>
  withEntries(cell, {}, async (entries, url) => {
    const db = await engine.open(url);
    // The shortest calls get longer, since they need the most warming up.
    return measure(cell, entries, db, cell.group === 'requests' ? seconds * 2 : seconds).finally(db.close);
  });

process.once('SIGINT', () => scratch.release().finally(() => process.exit(130)));
try {
  // Side by side, which is quicker, and before any timing.
  const datasets = new Set(cells.flatMap(({ dataset }) => dataset ?? []));
  const seeded = await Promise.allSettled([...datasets].map((dataset) => scratch.urlOf(dataset)));
  for (const { reason } of seeded) if (reason) throw reason;
  for (const cell of cells) {
    const start = performance.now();
    const results = await (extras[cell.name]?.() ?? timed(cell));
    const way = results.find((result) => result.contender === 'hand' && result.way !== 'only')?.way;
    const took = `${((performance.now() - start) / 1000).toFixed(1)} s`;
    console.error(`${engine.title}, ${cell.name}: ${took}${way ? `; by hand: ${way}` : ''}`);
    await new Promise((resolve) => process.send(results, resolve));
  }
} finally {
  await scratch.release();
}
