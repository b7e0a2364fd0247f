import { chooseStrategy } from '../top-n/auto.js';
import { combine, type Combined, keysOfMember, type Member, paysToCombine } from '../top-n/combined.js';
import type { ParentFacts, Partition } from '../top-n/partition.js';
import { listFormFor } from '../top-n/seek.js';
import { isPartial } from '../../sql/select.js';
import type { Sql } from '../../sql/fragment.js';
import { Template } from '../../sql/template.js';
import type { Attachment, Load, Plan } from './plan.js';

/** The first statement of a find. Under `auto` it may bring along children, which then need none of their own. */
export interface FirstStatement {
  template: Template;
  untyped: readonly number[];
  /** The associations whose rows come with it. */
  combined: CombinedLoad[];
  /** Sorts its rows into the parents' and those of each of `combined`. */
  split?: Combined['split'];
}

export interface CombinedLoad {
  load: Load;
  partition: Partition;
  reason: string;
}

const MANY: ParentFacts = { count: Infinity, hasCursors: false };

/** Whether the children can be sought straight from the parents' rows: their keys must be unique, and need no converting. */
function hasUsableKeys({ select }: Plan, { key, load }: Attachment): boolean {
  const first = select.key?.[0].source;
  // Text has a collation, which could clash with the child's.
  const hasNoText = load.link.sourceKey.every(({ storedType }) => storedType !== 'string');
  return load.partition.isExact && hasNoText && first !== undefined && key[0].source === first && first.isUniqueOn(key);
}

/** Why `auto` would seek these children from a key list, if it would. */
function reasonToSeek({ filterStrategy }: Load, partition: Partition): string | undefined {
  if (filterStrategy !== 'auto' || !isPartial(partition.range) || !listFormFor(partition, MANY)) return undefined;
  const { strategy, reason } = chooseStrategy(partition, MANY);
  return strategy === 'seek' ? reason : undefined;
}

/** Adds the members that can be sought from the last one, and those below them. */
function addMembers(plan: Plan, members: Member[], combined: CombinedLoad[]): void {
  const from = members.length - 1;
  for (const attachment of plan.loads) {
    const { load } = attachment;
    const partition = load.junctionFirst?.partition ?? load.partition;
    const reason = hasUsableKeys(plan, attachment) && reasonToSeek(load, partition);
    if (!reason) continue;
    const member: Member = {
      statement: listFormFor(partition, MANY)!.statement(
        keysOfMember(plan.select.dialect, from, attachment.keyAt, load.link.sourceKey),
      ),
      width: partition.select.columns.length,
      mostRows: members[from].mostRows * (partition.range.limit ?? Infinity),
      presentAt: load.foreignKeyAt![0],
      isShared: false,
    };
    if (!paysToCombine(plan.select.dialect, [...members, member])) continue;
    members[from].isShared = true;
    members.push(member);
    combined.push({ load, partition, reason });
    // A many-to-many may be fetched again for a link to a missing row, which would leave the rows below it out of date.
    if (!load.junctionFirst) addMembers(load.plan, members, combined);
  }
}

export function withoutChildren({ select, untyped }: Plan, statement: Sql): FirstStatement {
  return { template: new Template(select.dialect, () => statement), untyped, combined: [] };
}

/** The statement with the children that pay to come along, if there are such. */
export function withChildren(root: Plan, statement: Sql): FirstStatement | undefined {
  const { dialect, ctes, columns } = root.select;
  const mostRows = root.isOneRow ? 1 : (root.range.limit ?? Infinity);
  const members: Member[] = [{ statement, width: columns.length, mostRows, presentAt: 0, isShared: false }];
  const combined: CombinedLoad[] = [];
  // One parent gets a plain LIMIT, unless `get()` or `first()` can save a round trip.
  const pays = mostRows > 1 || (root.range.limit === 1 && dialect.values.enforcesTypes);
  // Someone else's SQLite, such as D1, may allow only a few branches in a UNION ALL. A user's WITH stays on top.
  const canCombine = dialect.planner.keepsRows && (dialect.ownsDriver || dialect.values.enforcesTypes);
  if (canCombine && pays && ctes.length === 0 && !root.isContinued) addMembers(root, members, combined);
  if (combined.length === 0) return undefined;
  const { statement: whole, offsets, split } = combine(dialect, members);
  const plans = [root, ...combined.map(({ load }) => load.plan)];
  const untyped = plans.flatMap((plan, i) => plan.untyped.map((at) => at + offsets[i]));
  return { template: new Template(dialect, () => whole), untyped, combined, split };
}
