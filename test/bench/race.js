// Times runners in turn, so that whatever else the machine is doing falls on all of them alike.

const WARM_UP_SHARE = 0.05;
const WARM_UP_CALLS = 8000;
const LONGEST_WARM_UP_MS = 5000;
// A turn is a burst of calls, so that a quick runner is not timed only on the caches a slow one has just emptied.
const TURN_MS = 8;
const MIN_ROUNDS = 7;
const FAR_BEHIND = 3;
const ROUNDS_WHEN_FAR_BEHIND = 3;

/** Takes functions and a rough time budget, and gives each function's median in ms. */
export async function race(runs, seconds) {
  const budget = seconds * 1000;
  const runners = [];
  for (const run of runs) runners.push({ run, estimate: median(await turn(run, budget * WARM_UP_SHARE)), samples: [] });

  const fastest = Math.min(...runners.map((runner) => runner.estimate));
  const isClose = (runner) => runner.estimate <= fastest * FAR_BEHIND;
  const roundMs = runners.filter(isClose).reduce((sum, runner) => sum + Math.max(runner.estimate, TURN_MS), 0);
  const rounds = Math.max(MIN_ROUNDS, Math.round(budget / roundMs));
  const sparse = Math.ceil(rounds / ROUNDS_WHEN_FAR_BEHIND);

  // A shared machine changes its pace by half from one second to the next, so each turn is set against its round's.
  const close = runners.filter(isClose);
  const paces = [];
  for (let round = 0; round < rounds; round++) {
    const times = new Map();
    for (const runner of shuffled(round % sparse === 0 ? runners : close))
      times.set(runner, median(await turn(runner.run, TURN_MS)));
    const pace = Math.exp(close.reduce((sum, runner) => sum + Math.log(times.get(runner)), 0) / close.length);
    paces.push(pace);
    for (const [runner, ms] of times) runner.samples.push(ms / pace);
  }
  return runners.map((runner) => median(runner.samples) * median(paces));
}

/** V8 takes thousands of calls to optimise what runs only once in each. */
export async function warmUp(run) {
  const end = performance.now() + LONGEST_WARM_UP_MS;
  for (let calls = 0; calls < WARM_UP_CALLS && performance.now() < end; calls++) await run();
}

// So that nobody always inherits the same neighbour's caches and garbage.
function shuffled(runners) {
  const draws = new Map(runners.map((runner) => [runner, Math.random()]));
  return runners.toSorted((a, b) => draws.get(a) - draws.get(b));
}

async function turn(run, ms) {
  const samples = [];
  const end = performance.now() + ms;
  do {
    const start = performance.now();
    await run();
    samples.push(performance.now() - start);
  } while (performance.now() < end);
  return samples;
}

export function median(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
