import { Cache } from '../../sql/cache.js';

/** Picks the statements that a connection is to prepare: those that it meets again, so that one-offs use up no place. */
export class Repeats<Value> {
  readonly #picked = new Map<string, Value>();
  readonly #seen = new Cache<true>(200);

  constructor(
    private readonly places: number,
    private readonly describe: (sql: string) => Value,
  ) {}

  get(sql: string): Value | undefined {
    const known = this.#picked.get(sql);
    if (known !== undefined || this.#picked.size >= this.places) return known;
    if (this.#seen.get(sql)) this.#picked.set(sql, this.describe(sql));
    else this.#seen.set(sql, true);
    return this.#picked.get(sql);
  }

  /** Frees all places, and gives what was in them. */
  clear(): Value[] {
    const values = [...this.#picked.values()];
    this.#picked.clear();
    return values;
  }
}
