import type { Association } from '../model/association/association.js';
import { splitConditions } from '../model/association/conditions.js';
import { conditionsFor } from '../model/association/source-conditions.js';
import type { Entity, Row } from '../model/entity/entity.js';
import type { Conditions } from '../model/query/inputs.js';
import type { Query } from '../model/query/query.js';
import type { Table } from '../orm/table/table.js';
import type { Column } from '../schema/column.js';
import { toList } from '../sql/check.js';
import { checkEntities } from './graph.js';
import { byKey, tokenOf } from './input/primary-key.js';
import { keyConditions, unfiltered } from './key-set.js';
import { savedKeyFor } from './keys.js';
import { inDefaultLocale } from './rules/locale.js';

/** The rows that go with some others. */
export interface Dependents {
  table: Table;
  /** The conditions that find them, one for each statement. */
  parts: readonly Conditions[];
  /** Starts their query, if a finder has a say. */
  find?: () => Query;
}

/** What these rows have of an association: children, or the rows of a junction. */
export function dependentsOf(association: Association, owners: readonly Entity[]): Dependents {
  const { sourceKey, childKey, junction } = association._link();
  const table: Table = junction?.table ?? association.getTarget();
  const keys = owners.flatMap((owner) => savedKeyFor(childKey, owner, sourceKey, association._path));
  const conditions = junction ? splitConditions(association).junction : conditionsFor(association);
  const find = junction || association.getFinder() === 'all' ? undefined : (): Query => association.find();
  return { table, parts: keyConditions(table, childKey, keys).map((part) => [part, conditions]), find };
}

/**
 * The entities in their order, but each after those that refer to it by a foreign key of the table to itself, as replies
 * do. One statement may delete them in any order, so row by row must be able to as well.
 */
export function referrersFirst(table: Table, entities: readonly Entity[]): readonly Entity[] {
  const { reflected, byName } = table.getSchema();
  const keys = reflected.foreignKeys.filter(
    (key) => key.table === reflected.name && /restrict|no action/.test(key.onDelete),
  );
  // A cascade within the table deletes them in that order by itself.
  const cascades = (one: Association): boolean => one.getDependent() && one.getTarget().getTable() === table.getTable();
  if (entities.length < 2 || keys.length === 0 || table.associations().some(cascades)) return entities;
  const columnsOf = (names: readonly string[]): Column[] => names.flatMap((name) => byName.get(name) ?? []);
  const links = keys.map((key) => ({
    referred: columnsOf(key.references),
    rows: byKey(entities, columnsOf(key.columns)),
  }));
  const [ordered, met] = [new Set<Entity>(), new Set<Entity>()];
  for (const stack = entities.toReversed(); stack.length > 0;) {
    const entity = stack.at(-1)!;
    const referrers = met.has(entity)
      ? []
      : links.flatMap(({ referred, rows }) => rows.get(tokenOf(entity, referred)) ?? []);
    met.add(entity);
    const open = referrers.filter((one) => !met.has(one));
    if (open.length === 0) ordered.add(stack.pop()!);
    for (const one of open.reverse()) stack.push(one);
  }
  return [...ordered];
}

export async function readDependents(
  { table, parts, find }: Dependents,
  narrow: (query: Query) => Query | null,
): Promise<(Entity & Row)[]> {
  const found: (Entity & Row)[][] = [];
  for (const part of parts) {
    const query = narrow(unfiltered((find?.() ?? table.find()).where(part)));
    if (query) found.push(await inDefaultLocale(() => query.toArray()));
  }
  return found.flat();
}

export async function loadDependents(
  table: Table,
  entities: readonly Entity[],
  callback: (query: Query) => Query | null = (query) => query,
): Promise<Map<Table, (Entity & Row)[]>> {
  const owners = checkEntities(table, toList(entities));
  const found = new Map<Table, (Entity & Row)[]>();
  for (const association of table.associations().filter((one) => one.getDependent())) {
    const dependents = dependentsOf(association, owners);
    const rows = await readDependents(dependents, callback);
    if (rows.length > 0) found.set(dependents.table, [...(found.get(dependents.table) ?? []), ...rows]);
  }
  return found;
}
