import { checkRows, WrongRowsError } from './check.js';
import { race, warmUp } from './race.js';

const HEAT_SHARE = 0.25;

/**
 * Times `{ contender, cell }` entries against each other. Each comes back with `ms`, or with the `error` that kept
 * it out. A contender that knows several ways to load a cell first races those, and enters with the fastest: timing
 * it afresh keeps the luck of being the least of many out of its figure.
 */
export async function measure(entries, { engine, scratch, seconds, isCold }) {
  const sessions = [];
  try {
    const results = [];
    for (const { contender, cell } of entries) {
      const session = await contender.open(engine.name, await scratch.urlOf(cell.dataset));
      sessions.push(session);
      results.push({ contender, cell, ...(await qualify(session, cell, seconds * HEAT_SHARE)) });
    }
    const starters = results.filter((result) => !result.error);
    if (isCold) for (const { run } of starters) await warmUp(run);
    const times = await race(
      starters.map((result) => result.run),
      seconds,
    );
    return results.map(({ run, ...result }) => (run ? { ...result, ms: times.shift() } : result));
  } finally {
    for (const session of sessions) await session.close();
  }
}

function inTurn(runs) {
  let calls = 0;
  return runs.length === 1 ? runs[0] : () => runs[calls++ % runs.length]();
}

async function qualify(session, cell, seconds) {
  const turns = cell.turns ?? [cell];
  const waysByTurn = turns.map((turn) => session.waysToLoad(turn));
  const ways = Object.keys(waysByTurn[0]).map((name) => [name, inTurn(waysByTurn.map((own) => own[name]))]);
  try {
    for (const [, run] of ways) {
      for (const turn of turns) {
        const rows = await run();
        checkRows(turn, session.toPlain ? rows.map(session.toPlain) : rows);
      }
    }
  } catch (error) {
    return { error: error.message.split('\n')[0], wrongRows: error instanceof WrongRowsError };
  }
  if (ways.length === 1) return { run: ways[0][1] };

  const times = await race(
    ways.map(([, run]) => run),
    seconds,
  );
  const [way, run] = ways[times.indexOf(Math.min(...times))];
  return { run, way, heat: Object.fromEntries(ways.map(([name], index) => [name, times[index]])) };
}
