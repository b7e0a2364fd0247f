import { groups } from './cells/index.js';
import { check } from './check.js';
import { failure, fastestOf, inputsOf, waysOf } from './measure.js';
import { median, shuffled } from './race.js';

export const CALLERS = 32;
export const POOL = 10;
const ROUNDS = 5;
const REQUESTS = groups.requests.filter(({ name }) => name !== 'pages');

/** Callers that each make the calls get, detail and feed in turn, with no pause. Contenders take turns. */
export async function measureConcurrent(entries, seconds) {
  const inputs = REQUESTS.map(inputsOf);
  const results = [];
  for (const { contender, sessions, error } of entries) {
    try {
      if (error) throw error;
      const ways = await Promise.all(REQUESTS.map((cell) => waysOf(sessions[0], cell)));
      if (!ways.every(Boolean)) continue;
      const runs = [];
      for (const [i, own] of ways.entries()) runs.push(own[await fastestOf(own, inputs[i], seconds / 10)]);
      for (const [i, cell] of REQUESTS.entries()) await check(cell, runs[i], inputs[i]);
      results.push({ contender: contender.name, runs, rates: [], tails: [] });
    } catch (error) {
      results.push({ contender: contender.name, ...failure(error) });
    }
  }
  // The first round only warms up.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const { runs, rates, tails } of shuffled(results.filter((result) => result.runs))) {
      const { rate, tail } = await burst(runs, inputs, (seconds * 1000) / ROUNDS);
      if (round === 0) continue;
      rates.push(rate);
      tails.push(tail);
    }
  }
  return results.map(({ runs, rates, tails, ...result }) => ({
    ...result,
    cell: 'concurrent',
    ...(runs && { perSecond: median(rates), p99: median(tails) }),
  }));
}

async function burst(runs, inputs, ms) {
  const times = [];
  const start = performance.now();
  async function caller(_, first) {
    for (let n = first; performance.now() < start + ms; n++) {
      const input = inputs[n % runs.length]();
      const sent = performance.now();
      await runs[n % runs.length](input);
      times.push(performance.now() - sent);
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, caller));
  const rate = (times.length * 1000) / (performance.now() - start);
  return { rate, tail: Float64Array.from(times).sort()[Math.floor(times.length * 0.99)] };
}
