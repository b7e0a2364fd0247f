// A migration may have added a column or an enum's label since the schema was reflected. No statement would fail
// because of that: a save would leave the field out, or refuse its value. So it looks first.

import type { Entity } from '../model/entity/entity.js';
import { clearErrors, ownErrors } from '../model/entity/errors.js';
import { isChanged, peek } from '../model/entity/state.js';
import type { Table } from '../orm/table/table.js';
import type { Column } from '../schema/column.js';
import { toStored, tryEncode } from '../schema/encode.js';
import { digitsOf } from '../schema/numbers.js';
import { memoized } from '../sql/cache.js';
import { QueryError } from '../sql/errors.js';
import { andThen, type MaybePromise } from '../sql/maybe-promise.js';
import { type Fields, getOwn, groupBy } from '../sql/object.js';
import { warnOnce } from '../sql/warn.js';
import type { Level } from './graph.js';

type Columns = ReadonlyMap<string, Column>;

/** Input that a patch could not take, and that it might with a newer schema. */
interface KeptInput {
  value: unknown;
  /** The table's columns at the time. */
  columns: Columns;
  patchAgain(data: Fields): void;
}

const keptInput = new WeakMap<Entity, Map<string, KeptInput>>();

const fieldsOfOurs = memoized(
  (_columns: Columns) => new Set(['_joinData', '_matchingData', '_locale', '_translations']),
);

/** For a name that is no column: false if it is known to be something else. */
export function mayBecomeColumn(table: Table, name: string): boolean {
  const ours = fieldsOfOurs(table.getSchema().byName);
  if (ours.has(name) || table.getSchema().ignores(name)) return false;
  if (table.associations().some((association) => association._properties().includes(name))) ours.add(name);
  return !ours.has(name);
}

/** Whether a value is of its column's type, so that a new label or a wider type might make room for it. */
const mayFitLater = (value: unknown, column: Column): boolean =>
  (tryEncode(value, column) ?? column.item?.labels ?? undefined) !== undefined;

export function keepInput(entity: Entity, name: string, input: KeptInput): void {
  const column = input.columns.get(name);
  if (column && !mayFitLater(input.value, column)) return;
  keptInput.set(entity, (keptInput.get(entity) ?? new Map<string, KeptInput>()).set(name, input));
}

/** Patches entities with their kept input if the schema has changed since. Gives whether it did. */
export function applyKeptInput(levels: readonly Level[]): boolean {
  let isApplied = false;
  for (const { table, entities } of levels) {
    for (const entity of entities) {
      const kept = keptInput.get(entity);
      if (!kept) continue;
      const { byName } = table.getSchema();
      const outdated = [...kept].filter(([, { columns }]) => columns !== byName);
      for (const [name, input] of outdated) {
        if (byName.has(name)) kept.delete(name);
        else kept.set(name, { ...input, columns: byName });
      }
      // A field that has been given a value since keeps that.
      const open = outdated.filter(([name, { columns }]) =>
        columns.has(name) ? ownErrors(entity, name).length > 0 : byName.has(name) && !isChanged(entity, name),
      );
      for (const group of groupBy(open, ([, { patchAgain }]) => patchAgain))
        group[0][1].patchAgain(Object.fromEntries(group.map(([name, { value }]) => [name, value])));
      isApplied ||= open.length > 0;
    }
  }
  return isApplied;
}

/** The pipeline runs a write again that fails in this way, since the schema has changed. */
function startAgainIfChanged(table: Table, columns: Columns): void {
  if (table.getSchema().byName !== columns)
    throw new QueryError(`${table.getAlias()}: the schema changed during the save. Nothing was written: save again.`);
}

const rounded = new WeakSet<Column>();

/** The first value with more places than a decimal has may mean that it was widened. Later ones are simply rounded. */
function isFirstRounded(value: unknown, column: Column): boolean {
  const numeral = rounded.has(column) ? undefined : tryEncode(value, column);
  return typeof numeral === 'string' && digitsOf(numeral)[1].length > column.scale! && Boolean(rounded.add(column));
}

/** Asks the database about the fields and the kept input that are no columns. */
export function lookForNewColumns(table: Table, entities: readonly Entity[], changed = entities): MaybePromise<void> {
  const { catalog } = table._context;
  const { byName, reflected } = table.getSchema();
  let names: Set<string> | undefined;
  for (const entity of changed) {
    for (const name of Object.keys(entity)) {
      const column = byName.get(name);
      if (!column && mayBecomeColumn(table, name) && isChanged(entity, name)) (names ??= new Set()).add(name);
      if (!column || column.scale === null || !isFirstRounded(getOwn(entity, name), column)) continue;
      return catalog.doubt().then(() => {
        startAgainIfChanged(table, byName);
        return lookForNewColumns(table, entities, changed);
      });
    }
  }
  for (const entity of entities) {
    keptInput.get(entity)?.forEach(({ columns }, name) => {
      startAgainIfChanged(table, columns);
      if (!byName.has(name)) (names ??= new Set()).add(name);
    });
  }
  if (!names) return undefined;
  const asked = [...names];
  for (const name of asked.filter((name) => table.getSchema().hadColumn(name)))
    warnOnce(`${table.getAlias()}: the column '${name}' was dropped or renamed, so saves leave that field out.`);
  return andThen(catalog.lookForColumns(reflected, asked), () => {
    startAgainIfChanged(table, byName);
    for (const entity of entities) for (const name of asked) keptInput.get(entity)?.delete(name);
  });
}

/** Before a save is refused for values that their columns cannot hold, makes sure that this is still so. */
export async function doubtRefusals({ table, entities }: Level): Promise<void> {
  const { byName } = table.getSchema();
  const fields = entities.flatMap((entity) => [...peek(entity).errors.keys()].map((name) => ({ entity, name })));
  const isRefused = ({ entity, name }: (typeof fields)[number]): boolean => {
    const [value, column] = [getOwn(entity, name), table.getSchema().getColumn(name)];
    return column !== undefined && mayFitLater(value, column) && toStored(value, column) === undefined;
  };
  const refused = fields.filter(isRefused);
  if (refused.length === 0 && !fields.some(({ entity, name }) => keptInput.get(entity)?.has(name))) return;
  await table._context.catalog.doubt();
  for (const field of refused) if (!isRefused(field)) clearErrors(field.entity, field.name);
  startAgainIfChanged(table, byName);
}
