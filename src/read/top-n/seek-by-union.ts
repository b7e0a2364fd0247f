import type { NumberedKey } from '../../engines/keys.js';
import type { Range } from '../../engines/syntax.js';
import { boundPosition } from '../paging/keyset.js';
import { limited } from '../paging/range.js';
import { subquery, viewOf } from '../../model/query/nesting.js';
import { fetching, helperTerm, narrowed, type Select } from '../../model/query/select.js';
import type { Stored } from '../../schema/types.js';
import { join, type Sql, sql, text } from '../../sql/fragment.js';
import { memoized } from '../../sql/cache.js';
import { indexSupport } from './indexes.js';
import { boundKey } from './parents.js';
import type { Parents, Partition } from './partition.js';
import { byPosition, keysOnly, rowsByKeys, SEEK, seeksKeys } from './seek-parts.js';
import { fromTemplate } from './templates.js';

/** One parent's ordinal, its key, and its position if it has a cursor. */
type Parts = readonly (Sql | null)[];

function partsOf(partition: Partition, key: NumberedKey, position: readonly Stored[] = []): Parts {
  return [text(key.ordinal), ...boundKey(partition, key), ...boundPosition(partition.select, position)];
}

function rowsFor(
  { select: whole, foreignKey, range, isExact }: Partition,
  [ordinal, ...values]: Parts,
): [Select, Range] {
  const own = narrowed(whole, ...foreignKey.map((term, i) => sql`${term.sql} = ${values[i]!}`));
  const position = values.length > foreignKey.length ? values.slice(foreignKey.length) : undefined;
  const [select, taken] = limited(own, range, position);
  return [isExact ? select : { ...select, columns: [...select.columns, helperTerm(ordinal!)] }, taken];
}

/** Parents whose parts are null in the same places share a template. */
function forParent(partition: Partition, use: string, parts: Parts, build: (select: Select, range: Range) => Sql): Sql {
  const pattern = use + parts.map((part) => (part === null ? 0 : 1)).join('');
  return fromTemplate(partition, pattern, parts as Sql[], (samples) =>
    build(
      ...rowsFor(
        partition,
        samples.map((sample, i) => (parts[i] === null ? null : sample)),
      ),
    ),
  );
}

const forKeys = memoized((partition: Partition): Partition => ({
  ...partition,
  select: byPosition(keysOnly(partition)),
}));

/** For parents with cursors. A join that picks rows may need any index, so it gets no hint. */
const hinted = memoized((partition: Partition): Partition => {
  const { select, foreignKey } = partition;
  const { bySort } = indexSupport(partition);
  if (!bySort || !select.dialect.planner.hintKeyset || keysOnly(partition).joins.length > 0) return partition;
  const others = foreignKey[0].source!.schema!.indexes().filter(({ name }) => name !== bySort.name);
  return { ...partition, select: { ...select, from: sql`${select.from}${select.dialect.planner.hintKeyset(others)}` } };
});

function unionOf(partition: Partition, parents: readonly Parts[]): Select {
  const branch = (select: Select, range: Range): Sql => select.dialect.syntax.branch(subquery(select, [], range));
  const branches = parents.map((parts) => forParent(partition, 'branch', parts, branch));
  const [first] = rowsFor(partition, parents[0]);
  return viewOf(first, SEEK, sql`(${join(branches, ' union all ')}) as ${SEEK}`)[0];
}

/** A seek as a UNION ALL with a branch for each parent. One parent is a plain LIMIT. */
export function seekByUnion(partition: Partition, { keys, positions }: Parents): Sql {
  const { select } = partition;
  const parents = keys.map((one) => partsOf(partition, one, positions.get(one.ordinal)));
  const seeking = positions.size > 0 ? hinted(partition) : partition;
  if (parents.length === 1) return forParent(seeking, 'alone', parents[0], fetching);
  // MariaDB would put a union of whole rows on disk if they have a TEXT.
  const unitesKeys = (select.key && select.dialect.planner.seekForm === 'offsets') || seeksKeys(partition);
  return fetching(unitesKeys ? rowsByKeys(select, unionOf(forKeys(seeking), parents)) : unionOf(seeking, parents));
}
