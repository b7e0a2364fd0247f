import { scalingCells } from '../cells.js';
import { blocks, figure, table, times } from './markdown.js';

const distinct = (results, key) => [...new Set(results.map((result) => result[key]))];

export function engineReport({ engine, grid, scaling, paging, heap }) {
  return blocks(
    `## ${engine.title}`,
    ...(grid.length > 0
      ? ['Median ms for the whole call, and its ratio to the hand-written SQL.', timings(grid, handWritten(grid))]
      : []),
    failures([...grid, ...scaling]),
    ...heats(grid),
    ...(scaling.length > 0
      ? [
          'Scaling: median ms, and its ratio to the medium cell, spread for more parents.',
          timings(scaling, unscaled(scaling)),
        ]
      : []),
    ...(paging.length > 0 ? ['Paging under `seek`: median ms.', pagingTable(paging)] : []),
    ...(heap.length > 0 ? ['Heap retained for 100,000 comments.', heapTable(heap)] : []),
  );
}

const handWritten = (results) => (result) =>
  results.find(({ contender, cell }) => contender.name === 'hand' && cell === result.cell);

const unscaled = (results) => (result) =>
  results.find(
    ({ contender, cell }) =>
      contender === result.contender &&
      cell === (result.cell === scalingCells.parents ? scalingCells.spread : scalingCells.base),
  );

function timings(results, baselineOf) {
  function timing(result) {
    if (result.error) return result.wrongRows ? 'wrong rows' : 'fails';
    const baseline = baselineOf(result);
    return figure(result.ms) + (baseline?.ms && baseline !== result ? ` (${times(result.ms / baseline.ms)})` : '');
  }
  return table(
    ['', ...distinct(results, 'cell').map((cell) => cell.name)],
    distinct(results, 'contender').map((contender) => [
      contender.title,
      ...results.filter((result) => result.contender === contender).map(timing),
    ]),
  );
}

const failures = (results) =>
  results
    .filter((result) => result.error)
    .map(({ contender, cell, error }) => `- ${contender.title}, ${cell.name}: ${error}`)
    .join('\n');

function heats(grid) {
  const raced = grid.filter((result) => result.heat);
  if (raced.length === 0) return [];
  const cells = distinct(raced, 'cell');
  const rows = distinct(raced, 'contender').flatMap((contender) => {
    const own = cells.map((cell) => raced.find((result) => result.contender === contender && result.cell === cell));
    return Object.keys(own.find(Boolean).heat).map((way) => [
      `${contender.title}: ${way}`,
      ...own.map((result) => {
        if (!result) return '';
        return result.way === way ? `**${figure(result.heat[way])}**` : figure(result.heat[way]);
      }),
    ]);
  });
  return [
    'Where a contender has several ways to load a cell, a shorter race picks the one (in bold) that is timed above.',
    table(['', ...cells.map((cell) => cell.name)], rows),
  ];
}

const pagingTable = (paging) =>
  table(
    ['Parents', 'Page 1', 'Page 2', 'Page 1,000'],
    paging.map(({ parents, firstMs, secondMs, lateMs }) => [
      parents,
      figure(firstMs),
      figure(secondMs),
      `${figure(lateMs)} (${times(lateMs / firstMs)})`,
    ]),
  );

const heapTable = (heap) =>
  table(
    ['', 'MiB'],
    heap.map(({ contender, bytes }) => [
      contender.name === 'hand' ? 'Plain rows' : 'Entities',
      figure(bytes / 2 ** 20),
    ]),
  );
