import { checkRows, WrongRowsError } from './check.js';
import { median, race, warmUp } from './race.js';

const HEAT_SHARE = 0.25;
// A connection tends to stay on one core of the server, and the cores of a shared machine differ in pace.
const SESSIONS = 3;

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
      const url = await scratch.urlOf(cell.dataset);
      for (let i = 0; i < SESSIONS; i++) sessions.push(await contender.open(engine.name, url));
      results.push({ contender, cell, ...(await qualify(sessions.slice(-SESSIONS), cell, seconds * HEAT_SHARE)) });
    }
    const starters = results.filter((result) => !result.error);
    if (isCold) for (const { runs } of starters) await warmUp(allOf(runs));
    const times = await race(
      starters.flatMap((result) => result.runs),
      seconds,
    );
    const msPerCall = ({ turns }) => median(times.splice(0, SESSIONS)) / (turns?.length ?? 1);
    return results.map(({ runs, ...result }) => (runs ? { ...result, ms: msPerCall(result.cell) } : result));
  } finally {
    for (const session of sessions) await session.close();
  }
}

/** Timed as one, so that ten small calls meet as many cold caches and collections as one large call does. */
function allOf(runs) {
  if (runs.length === 1) return runs[0];
  return async () => {
    for (const run of runs) await run();
  };
}

/** A session's ways to load a cell, by name, once their rows are checked. */
async function checkedWays(session, cell, only) {
  const turns = cell.turns ?? [cell];
  const waysByTurn = turns.map((turn) => session.waysToLoad(turn));
  const ways = new Map();
  for (const name of only ?? Object.keys(waysByTurn[0])) {
    const runs = waysByTurn.map((own) => own[name]);
    for (const [i, run] of runs.entries()) {
      const rows = await run();
      checkRows(turns[i], session.toPlain ? rows.map(session.toPlain) : rows);
    }
    ways.set(name, allOf(runs));
  }
  return ways;
}

async function qualify([first, ...others], cell, seconds) {
  try {
    const ways = await checkedWays(first, cell);
    const names = [...ways.keys()];
    const times = names.length > 1 ? await race([...ways.values()], seconds) : undefined;
    const way = times ? names[times.indexOf(Math.min(...times))] : names[0];
    const runs = [ways.get(way)];
    for (const session of others) runs.push((await checkedWays(session, cell, [way])).get(way));
    return times ? { runs, way, heat: Object.fromEntries(names.map((name, i) => [name, times[i]])) } : { runs };
  } catch (error) {
    return { error: error.message.split('\n')[0], wrongRows: error instanceof WrongRowsError };
  }
}
