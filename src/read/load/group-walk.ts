import type { NumberedKey } from '../../engines/keys.js';
import { boundPosition, limited } from '../../sql/keyset.js';
import type { GroupWalk } from '../top-n/seek-groups.js';
import { fetching, ONE_ROW } from '../../sql/select.js';
import { type Sql, toNode } from '../../sql/fragment.js';
import { Template } from '../../sql/template.js';
import type { Execution } from './execution.js';

/** With more groups than the statistics promised, one pass over the index finds the rest sooner. */
const MOST_GROUPS = 1000;

/** Reads the values of a `partitionBy()` one after the other, and gives them to the call as a key list. */
export async function walkGroups(path: string, { select, list }: GroupWalk, execution: Execution): Promise<void> {
  const { dialect, columns } = select;
  const keys: NumberedKey[] = [];
  const first = new Template(dialect, () => fetching(select, ONE_ROW));
  const next = new Template(dialect, (position) => fetching(...limited(select, ONE_ROW, position)), 1);
  while (keys.length <= MOST_GROUPS) {
    const last = keys.at(-1)?.values;
    const query = (last ? next : first).compile(execution.values, last && (boundPosition(select, last) as Sql[]));
    const [row] = await execution.rows({ path: `${path} (groups)`, queries: [query] });
    // explain() shows the first of them.
    if (last) execution.steps?.pop();
    if (!row) break;
    keys.push({ ordinal: keys.length, values: row });
  }
  if (keys.length > 0 && keys.length <= MOST_GROUPS)
    execution.set(list, toNode(dialect.keys.keyList(keys, [columns[0].column!])));
}
