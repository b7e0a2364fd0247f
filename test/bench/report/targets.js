import { scalingCells } from '../cells.js';
import { blocks, table, times } from './markdown.js';

// `ratios(run)` gives `[where, ratio]` pairs, with NaN where the run left out one side of the comparison.
const targets = [
  { text: '`auto` against the hand-written SQL', atMost: 1.25, ratios: autoAgainst('hand') },
  { text: '`auto` against the fastest peer', atMost: 1, ratios: autoAgainst('peers') },
  { text: '`auto` against the best named strategy', atMost: 1.2, ratios: autoAgainst('named') },
  {
    text: 'The default strategy against `auto`, deep cell',
    atLeast: 20,
    ratios: (run) =>
      autoAgainst('default')(run)
        .filter(([cell]) => cell === 'deep')
        .map(([, ratio]) => ['', 1 / ratio]),
  },
  { text: '10 times the children per parent', atMost: 1.3, ratios: scaledTo(scalingCells.children) },
  { text: '10 times the parents', atMost: 11, ratios: scaledTo(scalingCells.parents, scalingCells.spread) },
  {
    text: 'Heap of entities against plain rows',
    atMost: 2,
    ratios({ heap }) {
      const bytes = (name) => heap.find(({ contender }) => contender.name === name)?.bytes;
      return [['', bytes('auto') / bytes('hand')]];
    },
  },
];

// A failure counts as infinitely slow, so that it misses a target instead of dropping out of it.
function fastest(results, group, cell) {
  const entered = results.filter((result) => result.contender.group === group && result.cell === cell);
  return entered.length > 0 ? Math.min(...entered.map((result) => result.ms ?? Infinity)) : NaN;
}

function autoAgainst(group) {
  return ({ grid }) =>
    [...new Set(grid.map((result) => result.cell))].map((cell) => [
      cell.name,
      fastest(grid, 'auto', cell) / fastest(grid, group, cell),
    ]);
}

function scaledTo(cell, base = scalingCells.base) {
  return ({ scaling }) => [['', fastest(scaling, 'auto', cell) / fastest(scaling, 'auto', base)]];
}

function verdict({ atMost = Infinity, atLeast = 0, ratios }, run) {
  const measured = ratios(run).filter(([, ratio]) => !Number.isNaN(ratio));
  if (measured.length === 0) return 'not measured';
  const describe = ([where, ratio]) => `${where} ${times(ratio)}`.trim();
  const missed = measured.filter(([, ratio]) => ratio > atMost || ratio < atLeast);
  if (missed.length > 0) return `**missed**: ${missed.map(describe).join(', ')}`;
  const [worst] = measured.toSorted(([, a], [, b]) => b - a);
  return `met: ${measured.length > 1 ? 'at worst ' : ''}${describe(worst)}`;
}

export function targetsReport(runs) {
  return blocks(
    '## Targets',
    table(
      ['Ratio', 'Target', ...runs.map((run) => run.engine.title)],
      targets.map((target) => [
        target.text,
        target.atMost ? `at most ${target.atMost}×` : `at least ${target.atLeast}×`,
        ...runs.map((run) => verdict(target, run)),
      ]),
    ),
  );
}
