import { isDeepStrictEqual } from 'node:util';
import type { Prepared } from '../prepare/prepared.js';
import { enclosed, nodeOf } from '../../model/query/expression.js';
import { join, type Sql, sql } from '../../sql/fragment.js';
import { fill } from '../../sql/parameters.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';

/** The common table expressions of a statement and of its subqueries, which all go to its top. */
export class Ctes {
  readonly #byName = new Map<string, Sql>();
  isRecursive = false;

  get all(): Sql[] {
    return [...this.#byName.values()];
  }

  has(name: string): boolean {
    return this.#byName.has(name);
  }

  add({ state, path, table, given }: Prepared): void {
    const { dialect } = table._context;
    for (const { name, body, isRecursive } of state.ctes) {
      const node = nodeOf(body);
      if (!node) throw new QueryError(`${path}: expected a query as the body of ${show(name)}, got ${show(body)}.`);
      const open = name.endsWith(')') ? name.indexOf('(', 1) : -1;
      const bare = open < 0 ? name : name.slice(0, open).trimEnd();
      const columns =
        open < 0
          ? []
          : name
              .slice(open + 1, -1)
              .split(',')
              .map((column) => dialect.quote(column.trim()));
      const head = open < 0 ? dialect.quote(bare) : sql`${dialect.quote(bare)} (${join(columns)})`;
      const cte = sql`${head} as ${enclosed(dialect, node, path)}`;
      const known = this.#byName.get(bare);
      if (!known) this.#byName.set(bare, cte);
      this.isRecursive ||= isRecursive;
      if (!known) continue;
      // One finder may run for two joins. Whether it gave the same twice depends on the call's values too.
      given!.parameters.derive((values) => {
        const [a, b] = [known, cte].map((one) => dialect.compile(fill(one, values)));
        if (a.sql !== b.sql || !isDeepStrictEqual(a.parameters, b.parameters))
          throw new QueryError(`${path}: two common table expressions are called ${show(bare)}. Rename one.`);
      });
    }
  }
}
