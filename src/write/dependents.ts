import type { Association } from '../model/association/association.js';
import { splitConditions } from '../model/association/conditions.js';
import { conditionsFor } from '../model/association/source-conditions.js';
import type { Entity, Row } from '../model/entity/entity.js';
import type { Conditions } from '../model/query/inputs.js';
import type { Query } from '../model/query/query.js';
import type { Table } from '../orm/table/table.js';
import { toList } from '../sql/check.js';
import { checkEntities } from './graph.js';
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
