import { check, WrongRowsError } from './check.js';
import { race, turn } from './race.js';

const HEAT_SHARE = 0.25;
// The other groups run on code that the requests have warmed up.
const STEADY_SECONDS = { requests: 1.5, writes: 1.5, features: 1.5, grid: 0.4, questions: 0.4 };
// A way that takes this many times as long as the quickest, in a first try, is left out of the heat.
const HOPELESS = 2.5;

/** A session's ways to make a cell's call, by name. None if it does not enter that cell. */
export async function waysOf(session, cell) {
  const ways = await session.cells[cell.kind]?.(cell);
  return typeof ways === 'function' ? { only: ways } : ways;
}

export function inputsOf(cell) {
  let calls = 0;
  return () => cell.input(++calls);
}

export const failure = (error) => ({
  error: error.message.trim().split('\n').at(-1).slice(0, 600),
  wrongRows: error instanceof WrongRowsError,
});

/**
 * Times `{ contender, sessions }` entries against each other. Each comes back with `ms`, or with the `error` that kept
 * it out. A contender that knows several ways first races those, and enters with the fastest: timing it afresh keeps
 * the luck of being the least of many out of its figure.
 */
export async function measure(cell, entries, db, seconds) {
  const nextInput = inputsOf(cell);
  const tidy = cell.written && db.isInProcess ? await undoerOf(cell, db) : undefined;
  const results = [];
  for (const { contender, sessions, error } of entries) {
    const result = { contender: contender.name, cell: cell.name };
    try {
      if (error) throw error;
      const ways = await waysOf(sessions[0], cell);
      if (!ways) continue;
      for (const run of Object.values(ways)) await check(cell, run, nextInput, db);
      const way = await fastestOf(ways, nextInput, seconds * HEAT_SHARE);
      const runs = [ways[way]];
      for (const session of sessions.slice(1)) runs.push((await waysOf(session, cell))[way]);
      results.push({ ...result, way, runs });
    } catch (error) {
      results.push({ ...result, ...failure(error) });
    }
  }
  const runners = results.flatMap(({ runs }) => (runs ? [runs] : []));
  const times =
    runners.length > 0
      ? await race(runners, nextInput, seconds, { steadySeconds: STEADY_SECONDS[cell.group], tidy })
      : [];
  await tidy?.();
  return results.map(({ runs, ...result }) => (runs ? { ...result, ms: times.shift() } : result));
}

/** A growing index would soon hide what a library costs. A server would go on purging the rows while others are timed. */
async function undoerOf(cell, db) {
  const deletes = [];
  for (const table of Object.keys(cell.written(cell.input(1), {}))) {
    const [{ id }] = await db.query(`SELECT max(id) AS id FROM ${table}`);
    deletes.push(`DELETE FROM ${table} WHERE id > ${id ?? 0}`);
  }
  // Otherwise a checkpoint, or the first write after one, would make about every other turn wait for the disk.
  const statements = [...deletes, 'PRAGMA wal_checkpoint(RESTART)', 'PRAGMA user_version = 1'];
  return () => Promise.all(statements.map(db.query));
}

export async function fastestOf(ways, nextInput, seconds) {
  let names = Object.keys(ways);
  if (names.length === 1) return names[0];
  const tries = [];
  for (const name of names) tries.push(await turn(ways[name], nextInput, 15));
  names = names.filter((_, i) => tries[i] <= Math.min(...tries) * HOPELESS);
  if (names.length === 1) return names[0];
  const times = await race(
    names.map((name) => [ways[name]]),
    nextInput,
    seconds,
  );
  return names[times.indexOf(Math.min(...times))];
}
