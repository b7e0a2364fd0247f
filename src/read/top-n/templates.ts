import type { Sql } from '../../sql/fragment.js';
import { template } from '../../sql/template.js';
import { memoized } from '../../sql/cache.js';
import type { Partition } from './partition.js';

const MOST_TEMPLATES = 64;

const templates = memoized((_partition: Partition) => new Map<unknown, (parts: readonly Sql[]) => Sql>());

/** A partition's SQL of one `kind`, which is built once from samples and then only given the parents' parts. */
export function fromTemplate(
  partition: Partition,
  kind: unknown,
  parts: readonly Sql[],
  build: (samples: Sql[]) => Sql,
): Sql {
  const known = templates(partition);
  let fill = known.get(kind);
  if (!fill) {
    // Cursors come from outside, and each pattern of NULLs in them is a kind.
    if (known.size >= MOST_TEMPLATES) known.clear();
    known.set(kind, (fill = template(parts.length, build)));
  }
  return fill(parts);
}
