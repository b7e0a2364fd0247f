import { scalingCells } from './cells.js';
import { measureHeap } from './heap.js';
import { measure } from './measure.js';
import { parseOptions, usage } from './options.js';
import { measurePaging } from './paging.js';
import { engineReport } from './report/engine.js';
import { setupReport } from './report/setup.js';
import { targetsReport } from './report/targets.js';
import { Scratch } from './scratch.js';

// Some peers read zoneless timestamps as local time.
process.env.TZ = 'UTC';

async function runEngine(engine, options) {
  const scratch = new Scratch(engine, options);
  const context = { engine, scratch, seconds: options.seconds };
  const contenders = options.contenders.filter((contender) => contender.engines.includes(engine.name));
  const autoAndHand = contenders.filter(({ name }) => name === 'auto' || name === 'hand');
  const entries = (someContenders, cells) =>
    someContenders.flatMap((contender) => cells.map((cell) => ({ contender, cell })));
  const progress = (step) => console.error(`${engine.title}: ${step}`);
  const run = { engine, grid: [], scaling: [], paging: [], heap: [] };

  const interrupt = () => scratch.release().finally(() => process.exit(130));
  process.once('SIGINT', interrupt);
  try {
    for (const cell of options.cells) {
      progress(cell.name);
      run.grid.push(...(await measure(entries(contenders, [cell]), { ...context, isCold: cell === options.cells[0] })));
    }
    if (options.scaling) {
      progress('scaling');
      run.scaling = await measure(entries(autoAndHand, Object.values(scalingCells)), context);
    }
    if (options.paging) {
      progress('paging');
      run.paging = await measurePaging(context);
    }
    if (options.heap) {
      progress('heap');
      run.heap = await measureHeap(autoAndHand, context);
    }
    return run;
  } finally {
    await scratch.release();
    process.off('SIGINT', interrupt);
  }
}

async function main(options) {
  console.log(await setupReport(options));
  const runs = [];
  for (const engine of options.engines) {
    runs.push(await runEngine(engine, options));
    console.log(engineReport(runs.at(-1)));
  }
  console.log(targetsReport(runs));

  // A missed target is a figure to report, and a peer may meet a limit of its own. Anything else is a fault.
  const isFault = ({ error, wrongRows, contender }) => wrongRows || (error && contender.group !== 'peers');
  if (runs.some(({ grid, scaling }) => [...grid, ...scaling].some(isFault))) process.exitCode = 1;
}

let options;
try {
  options = parseOptions(process.argv.slice(2));
} catch (error) {
  console.error(`${error.message}\n\n${usage}`);
  process.exit(2);
}

if (options.help) console.log(usage);
else await main(options);
