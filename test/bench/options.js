import { parseArgs } from 'node:util';
import { cells } from './cells.js';
import { contenders } from './contenders/index.js';
import { engines } from './engines/index.js';

const engineNames = engines.map((engine) => engine.name);
const cellNames = [...cells.map((cell) => cell.name), 'scaling', 'paging', 'heap'];
const contenderNames = [...new Set(contenders.flatMap(({ name, group }) => [name, group]))];

export const usage = `Usage: npm run bench -- [options]

  --engines a,b  ${engineNames.join(', ')}
  --cells a,b    ${cellNames.join(', ')}
  --only a,b     ${contenderNames.join(', ')}
  --seconds n    Roughly how long to time each cell (default 3)
  --keep         Keep the seeded databases, partitionable_bench_kept_*, and reuse them

The servers are TEST_POSTGRES_URL and TEST_MYSQL_URL. The report goes to stdout, as Markdown.`;

export function parseOptions(args) {
  const { values } = parseArgs({
    args,
    options: {
      engines: { type: 'string' },
      cells: { type: 'string' },
      only: { type: 'string' },
      seconds: { type: 'string', default: '3' },
      keep: { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  const seconds = Number(values.seconds);
  if (!(Number.isFinite(seconds) && seconds > 0)) {
    throw new Error(`Expected a positive number for --seconds, got "${values.seconds}".`);
  }
  const wantedEngines = choose('engines', values.engines, engineNames);
  const wantedCells = choose('cells', values.cells, cellNames);
  const only = choose('only', values.only, contenderNames);
  return {
    engines: engines.filter(({ name }) => wantedEngines.includes(name)),
    cells: cells.filter(({ name }) => wantedCells.includes(name)),
    scaling: wantedCells.includes('scaling'),
    paging: wantedCells.includes('paging'),
    heap: wantedCells.includes('heap'),
    contenders: contenders.filter(({ name, group }) => only.includes(name) || only.includes(group)),
    seconds,
    keep: values.keep,
    help: values.help,
  };
}

function choose(flag, given, choices) {
  const names = given?.split(',') ?? choices;
  const unknown = names.find((name) => !choices.includes(name));
  if (unknown !== undefined) throw new Error(`Expected one of ${choices.join(', ')} for --${flag}, got "${unknown}".`);
  return names;
}
