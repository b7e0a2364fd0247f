import { keyName } from '../../engines/keys.js';
import { Tracked } from '../../model/entity/state.js';
import { NO_PAGE } from '../paging/page.js';
import { childrenOf, filterFor } from '../top-n/parents.js';
import type { Parents } from '../top-n/partition.js';
import type { Attachment, Load, Plan } from '../plan/plan.js';
import type { Given } from '../prepare/prepared.js';
import { firstOf } from '../../model/query/query.js';
import { render, type Select } from '../../sql/select.js';
import type { Term } from '../../model/query/source.js';
import { type Formatter, NONE } from '../../model/query/state.js';
import type { Stored } from '../../schema/types.js';
import { sql } from '../../sql/fragment.js';
import { type Fields, setOwn } from '../../sql/object.js';
import type { Execution } from './execution.js';
import { ParentKeys } from './parent-keys.js';
import { SelectLoader } from './select-loader.js';
import { SelectWithPivotLoader } from './select-with-pivot-loader.js';
import type { MaybePromise } from '../../sql/maybe-promise.js';

export function attach(owner: object, name: string, value: unknown): void {
  if (owner instanceof Tracked) Tracked.setLoaded(owner, name, value);
  else setOwn(owner, name, value);
}

function follow(object: object, path: readonly string[]): object | null {
  let found: unknown = object;
  for (const name of path) found = (found as Fields | null)?.[name] ?? null;
  return found as object | null;
}

/** Like `Promise.all`, but a failure waits for the rest, so that no work outlives the call that started it. */
async function allSettled<T>(work: Promise<T>[]): Promise<T[]> {
  return (await Promise.allSettled(work)).map((result) => {
    if (result.status === 'rejected') throw result.reason;
    return result.value;
  });
}

/** Passes results through a query's formatters, if it has any. */
export function format(results: unknown, formatters: Given['formatters'], { values }: Execution): unknown {
  return formatters ? formatWith(results, formatters.in(values)) : results;
}

async function formatWith(results: unknown, formatters: readonly Formatter[]): Promise<unknown> {
  for (const formatter of formatters) results = (await formatter(results as never)) ?? results;
  return results;
}

/**
 * A statement's rows as objects, with all that is contained in them.
 *
 * @param repeat A select of the same rows, for the `subquery` strategy.
 */
export function objectsOf(
  plan: Plan,
  rows: Stored[][],
  repeat: Select | undefined,
  execution: Execution,
): MaybePromise<object[]> {
  const isWhole = plan.loads.length + plan.joinedFormatters.length === 0;
  return isWhole ? plan.hydrate(rows, NONE) : withContained(plan, rows, repeat, execution);
}

async function withContained(
  plan: Plan,
  rows: Stored[][],
  repeat: Select | undefined,
  execution: Execution,
): Promise<object[]> {
  const loadOne = ({ key, keyAt, load }: Attachment): Promise<unknown[][]> => {
    const subquery = repeat && load.bySubquery ? keysOf(repeat, key) : undefined;
    return loadAssociation(load, new ParentKeys(load.link, rows, keyAt), subquery, execution);
  };
  const loaded: unknown[][] = [];
  if (plan.loads.length > 1 && !execution.steps)
    loaded.push(...(await allSettled(plan.loads.map(async (attachment) => loadOne(attachment)))).flat());
  else for (const attachment of plan.loads) loaded.push(...(await loadOne(attachment)));

  const objects = plan.hydrate(rows, loaded);
  for (const { path, formatters } of plan.joinedFormatters) {
    for (const object of objects) {
      const child = follow(object, path);
      if (child)
        attach(follow(object, path.slice(0, -1))!, path.at(-1)!, firstOf(await format([child], formatters, execution)));
    }
  }
  return objects;
}

function keysOf(select: Select, key: readonly Term[]): Parents['subquery'] {
  const names = key.map((_term, i) => keyName(i));
  const list = key.map((term, i) => sql`${term.sql} as ${names[i]}`);
  return { sql: render(select, list), names };
}

/** A list that grows by push() takes room for 17 items, so each is made at its size. */
export function byOrdinal<Item>(children: Item[], ordinals: readonly number[], size: number): Item[][] {
  const sizes = new Array<number>(size).fill(0);
  for (let i = 0; i < ordinals.length; i++) sizes[ordinals[i]]++;
  const lists = sizes.map((length) => new Array<Item>(length));
  for (let i = ordinals.length - 1; i >= 0; i--) lists[ordinals[i]][--sizes[ordinals[i]]] = children[i];
  return lists;
}

export function loaderFor(load: Load, keys: ParentKeys, execution: Execution): SelectLoader {
  return new (load.junctionFirst ? SelectWithPivotLoader : SelectLoader)(load, keys, execution);
}

/** For each of a load's `properties`, its value for each owner. */
export async function loadAssociation(
  load: Load,
  keys: ParentKeys,
  subquery: Parents['subquery'],
  execution: Execution,
): Promise<unknown[][]> {
  const { plan, isSingle, isCounted, isPaged } = load;
  const { rows, ordinals, counts, pages } = await loaderFor(load, keys, execution).children(subquery);
  const repeat =
    subquery && plan.isRepeatable
      ? childrenOf(load.partition, filterFor(load.partition, { keys: [], positions: new Map(), subquery }))
      : undefined;
  const children = await objectsOf(plan, rows, repeat, execution);

  const results: unknown[] = byOrdinal(children, ordinals, keys.keys.length);
  if (plan.formatters) {
    // The last one is for owners whose key is null.
    if (keys.ownerOrdinals.includes(-1)) results.push([]);
    for (let ordinal = 0; ordinal < results.length; ordinal++)
      results[ordinal] = await format(results[ordinal], plan.formatters, execution);
  }

  const { ownerOrdinals } = keys;
  const isShared = keys.keys.length < ownerOrdinals.length;
  const valueOf = (ordinal: number): unknown => {
    const result = results[ordinal < 0 ? keys.keys.length : ordinal] ?? [];
    return isSingle ? firstOf(result) : isShared && Array.isArray(result) ? result.slice() : result;
  };
  const values = [ownerOrdinals.map(valueOf)];
  if (isCounted) values.push(ownerOrdinals.map((ordinal) => counts[ordinal] ?? 0));
  if (isPaged) values.push(ownerOrdinals.map((ordinal) => ({ ...NO_PAGE, ...pages?.[ordinal] })));
  return values;
}
