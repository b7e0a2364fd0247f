import { isDeepStrictEqual } from 'node:util';
import type { Association } from '../model/association/association.js';
import { ROWS } from '../behaviors/translate/layout.js';
import type { Orm } from '../orm/orm.js';
import { toList } from '../sql/check.js';
import { camelize } from '../sql/inflect.js';
import type { TableClass } from '../orm/table/context.js';
import type { Table } from '../orm/table/table.js';
import { sortedBy } from './code.js';
import { fieldsOf } from './columns.js';

/** What the compiler is told about a table. Tables that differ only in their alias share one. */
export interface Shape {
  /** The first table that was met with this shape. */
  table: Table;
  links: Link[];
}

export interface Link {
  name: string;
  kind: string;
  property: string;
  holds: 'many' | 'one' | 'optional';
  joined: boolean;
  via: boolean;
  count?: string;
  pageInfo?: string;
  target: Shape;
  junction?: { alias: string; shape: Shape };
}

export interface Shapes {
  all: Shape[];
  /** Those that `orm.get()` gives. */
  byAlias: Map<string, Shape>;
}

/** Two classes may spell one table's name differently. */
export const nameOf = (table: Table): string => table._context.catalog.find(table.getTable())?.name ?? table.getTable();

/** Whether the database promises a row, and nothing that is declared can filter it out. */
function isAlwaysThere(association: Association): boolean {
  if (association._kind !== 'belongsTo') return false;
  const { sourceKey, childKey } = association._link();
  const target = association.getTarget();
  const { catalog } = target._context;
  const isDeclared = association
    .getSource()
    .getSchema()
    .foreignKeys()
    .some(
      ({ table, columns, references }) =>
        catalog.find(table) === catalog.find(target.getTable()) &&
        sourceKey.every(({ name }, i) => references[columns.indexOf(name)] === childKey[i].name),
    );
  return (
    isDeclared &&
    sourceKey.every(({ nullable }) => !nullable) &&
    isDeepStrictEqual(association.getConditions(), {}) &&
    association.getFinder() === 'all' &&
    target._scopes.all.length === 0 &&
    !target.getEventManager().has('Model.beforeFind') &&
    target.associations().every((below) => below.getJoinType() === 'LEFT')
  );
}

function describe(association: Association): Omit<Link, 'target' | 'junction'> {
  const { _kind: kind, _paging: paging } = association;
  return {
    name: association.getName(),
    kind: association._isPartitionable ? `partitionable${camelize(kind)}` : kind,
    property: association.getProperty(),
    holds: association._isSingle ? (isAlwaysThere(association) ? 'one' : 'optional') : 'many',
    joined: association._strategyFor(undefined, association.getSort() !== null) === 'join',
    via: association._via() !== undefined,
    count: paging.countProperty,
    pageInfo: paging.pageInfoProperty,
  };
}

/** Translate keeps an association of its own, which is not for users. */
function declaredIn(table: Table): Association[] {
  return table.associations().filter((association) => association.getProperty() !== ROWS);
}

function signatureOf(table: Table): string {
  const columns = fieldsOf(table, () => undefined);
  const links = declaredIn(table).map((one) => [describe(one), one.getTarget().getTable()]);
  return JSON.stringify([table.getTable(), toList(table.getPrimaryKey()), columns, links]);
}

/** The aliases by which `orm.get()` reaches tables that have no class. */
function plainAliases(orm: Orm, classes: ReadonlyMap<string, TableClass>): string[] {
  const { catalog } = orm._context;
  return catalog.tables.flatMap((table) => {
    if (table.partitionOf) return [];
    const reaches = (alias: string): boolean =>
      /^[^.]+$/.test(alias) && catalog.find(orm.get(alias).getTable()) === table;
    const alias = [camelize(table.name.replace(/^_+/, '')), table.name].find(reaches);
    return alias === undefined || classes.has(alias) ? [] : alias;
  });
}

/** A class such as `AppTable`, which others extend and which has no table of its own. */
function isOnlyBase(orm: Orm, alias: string, classes: ReadonlyMap<string, TableClass>): boolean {
  const isExtended = [...classes.values()].some(({ prototype }) => prototype instanceof classes.get(alias)!);
  return isExtended && !orm._context.catalog.find(orm.get(alias).getTable());
}

export function shapesOf(orm: Orm, classes: ReadonlyMap<string, TableClass>): Shapes {
  const all: Shape[] = [];
  const bySignature = new Map<string, Shape[]>();

  function shapeOf(table: Table): Shape {
    const signature = signatureOf(table);
    const alike = bySignature.get(signature) ?? [];
    const known = alike.find(
      (shape) =>
        shape.table.constructor === table.constructor && shape.table.getEntityClass() === table.getEntityClass(),
    );
    if (known) return known;
    const shape: Shape = { table, links: [] };
    bySignature.set(signature, [...alike, shape]);
    all.push(shape);
    return shape;
  }

  // Every initialize() runs first, since one may add to another table.
  const own = [...classes.keys()].filter((alias) => !isOnlyBase(orm, alias, classes));
  const tables = sortedBy([...own, ...plainAliases(orm, classes)], String).map((alias): Table => orm.get(alias));
  const byAlias = new Map(tables.map((table) => [table.getAlias(), shapeOf(table)]));
  // The list grows while it is walked, by the targets that are like no table so far.
  for (const shape of all) {
    shape.links = declaredIn(shape.table).map((association) => {
      association._checkProperties();
      const junction = association._via() ? undefined : association._keys().junction?.table;
      return {
        ...describe(association),
        target: shapeOf(association.getTarget()),
        junction: junction && { alias: junction.getAlias(), shape: shapeOf(junction) },
      };
    });
  }
  return { all, byAlias };
}
