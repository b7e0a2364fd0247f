import { parseArgs } from 'node:util';
import { cells, groups } from './cells/index.js';
import { contenders } from './contenders.js';
import { engines } from './engines/index.js';

const EXTRAS = ['concurrent', 'paging', 'heap'];
const COLD = ['import', 'start', 'first', 'connect'];
const namesOf = (list) => list.map(({ name }) => name);
const choicesOf = (list) => [...new Set(list.flatMap(({ name, group }) => [group ?? name, name]))];
const allCells = [...cells, ...EXTRAS.map((name) => ({ name })), ...COLD.map((name) => ({ name, group: 'cold' }))];

export const usage = `Usage: npm run bench -- [options]        with the peers, on Node 24
       npm run bench:quick -- [options]  only hand and auto, with nothing to install

  --engines a,b  ${namesOf(engines).join(', ')}
  --cells a,b    ${Object.entries(groups)
    .map(([name, list]) => `${name} (${namesOf(list).join(', ')})`)
    .join(',\n                 ')},
                 cold (${COLD.join(', ')}),
                 ${EXTRAS.join(', ')}
  --only a,b     ${choicesOf(contenders.filter(({ group }) => group !== 'base')).join(', ')}
                 (default hand,ours,variants,peers)
  --base commit  Also time the build of that commit, or in that folder, and set ours against it
  --seconds n    Roughly how long to time each cell (default 1)
  --keep         Keep the seeded databases, partitionable_bench_kept_*, and reuse them
  --profile dir  Write a CPU profile of each engine's run there
  --results file Keep the results in this JSON file, and report them together with those of earlier runs in it
  --write        Put the report into docs/performance.md

The servers are TEST_POSTGRES_URL, TEST_MYSQL_URL for MariaDB, and OWN_MYSQL_URL for MySQL, which npm run bench
starts from conda-forge unless it is set. The report goes to stdout, as Markdown.`;

export function parseOptions(args) {
  const { values } = parseArgs({
    args,
    options: {
      engines: { type: 'string' },
      cells: { type: 'string' },
      only: { type: 'string', default: 'hand,ours,variants,peers' },
      base: { type: 'string' },
      seconds: { type: 'string', default: '1' },
      keep: { type: 'boolean', default: false },
      profile: { type: 'string' },
      results: { type: 'string' },
      write: { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  const seconds = Number(values.seconds);
  if (!(Number.isFinite(seconds) && seconds > 0)) {
    throw new Error(`Expected a positive number for --seconds, got "${values.seconds}".`);
  }
  const chosen = choose('engines', values.engines, engines);
  if (values.engines && chosen.some(({ isMissing }) => isMissing)) throw new Error('Set OWN_MYSQL_URL for MySQL.');
  const named = choose('only', values.only, contenders).filter(({ group }) => group !== 'base');
  const bases = contenders.filter(({ name }) => values.base && named.some((one) => name === `base-${one.name}`));
  return {
    ...values,
    seconds,
    engines: chosen.filter(({ isMissing }) => !isMissing),
    cells: choose('cells', values.cells, allCells),
    contenders: [...named, ...bases],
  };
}

function choose(flag, given, list) {
  const choices = choicesOf(list);
  const names = given?.split(',') ?? choices;
  const unknown = names.find((name) => !choices.includes(name));
  if (unknown !== undefined) throw new Error(`Expected one of ${choices.join(', ')} for --${flag}, got "${unknown}".`);
  return list.filter(({ name, group }) => names.includes(name) || names.includes(group));
}
