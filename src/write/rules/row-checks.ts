import { sql } from 'kysely';
import type { Association } from '../../model/association/association.js';
import { Entity } from '../../model/entity/entity.js';
import { isChanged, isNew, originalOf } from '../../model/entity/state.js';
import { equalTo } from '../../model/query/conditions.js';
import type { Query } from '../../model/query/query.js';
import { tryEncode } from '../../schema/encode.js';
import { toList, unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { type Fields, getOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';

// The questions that the built-in rules ask the database.

async function hasRow(query: Query): Promise<boolean> {
  const found = query.useWriteRole().selectAlso({ found: sql`1` });
  return (await found.disableHydration().first()) !== null;
}

/** What finds the entity's own row. */
function ownRow(table: Table, entity: Entity): Fields {
  const key = table._primaryKey().map((name) => [name, originalOf(entity, name) ?? getOwn(entity, name)] as const);
  return equalTo(key, table.getAlias());
}

/** What a save is about to write to a column, if anything. An assigned parent stands for its foreign key. */
function changeOf(table: Table, entity: Entity, name: string): { value: unknown } | undefined {
  for (const association of table.associations()) {
    const parent = association._kind === 'belongsTo' && getOwn(entity, association.getProperty());
    if (!(parent instanceof Entity) || !isChanged(entity, association.getProperty())) continue;
    const { sourceKey, childKey } = association._link();
    const at = sourceKey.findIndex((column) => column.name === name);
    if (at >= 0) return { value: isNew(parent) ? undefined : getOwn(parent, childKey[at].name) };
  }
  const value = getOwn(entity, name);
  return (isNew(entity) ? value !== undefined : isChanged(entity, name)) ? { value } : undefined;
}

/** The values that the row is about to have. Undefined if none changes, or if only the database will know one. */
async function valuesToCheck(table: Table, entity: Entity, names: readonly string[]): Promise<unknown[] | undefined> {
  const schema = table.getSchema();
  const unknown = names.find((name) => !schema.hasColumn(name));
  if (unknown !== undefined)
    throw new ConfigurationError(unknownName(`${table.getAlias()}'s rules`, 'column', unknown, schema.columns()));
  const changes = names.map((name) => changeOf(table, entity, name));
  if (!changes.some(Boolean)) return undefined;
  const unread = names.filter((name, i) => !changes[i] && getOwn(entity, name) === undefined);
  let rest: object | null = Object.fromEntries(unread.map((name) => [name, schema.getColumn(name)!.default]));
  if (unread.length > 0 && !isNew(entity))
    rest = await unfiltered(table.find().where(ownRow(table, entity)))
      .select(unread)
      .useWriteRole()
      .first();
  const values = names.map((name, i) =>
    changes[i] ? changes[i].value : getOwn(unread.includes(name) ? (rest ?? {}) : entity, name),
  );
  return values.every((value, i) => tryEncode(value, schema.getColumn(names[i])) !== undefined) ? values : undefined;
}

function unfiltered(query: Query): Query {
  query._state.skipsListeners = true;
  return query;
}

export async function isUnique(
  table: Table,
  entity: Entity,
  names: readonly string[],
  allowMultipleNulls: boolean,
): Promise<boolean> {
  const values = await valuesToCheck(table, entity, names);
  if (!values || (allowMultipleNulls && values.includes(null))) return true;
  const others = table.find().where(
    equalTo(
      names.map((name, i) => [name, values[i]]),
      table.getAlias(),
    ),
  );
  if (!isNew(entity) && table._primaryKey().length > 0) others.where({ NOT: ownRow(table, entity) });
  return !(await hasRow(others));
}

export async function existsIn(
  table: Table,
  entity: Entity,
  names: readonly string[],
  other: Association | Table,
  allowNullableNulls: boolean,
): Promise<boolean> {
  const association = '_kind' in other ? (other as Association) : undefined;
  const target = association?.getTarget() ?? (other as Table);
  const key = association?._kind === 'belongsTo' ? toList(association.getBindingKey()) : target._primaryKey();
  if (key.length !== names.length) {
    throw new ConfigurationError(
      `${table.getAlias()}'s rules: existsIn() got (${names.join(', ')}) for the key (${key.join(', ')}) of ${target.getAlias()}. Name a field for each.`,
    );
  }
  const values = await valuesToCheck(table, entity, names);
  const isUnset = (i: number): boolean => values![i] === null && table.getSchema().getColumn(names[i])!.nullable;
  if (!values || names.every((_name, i) => isUnset(i))) return true;
  const pairs = key.flatMap((name, i) => (allowNullableNulls && isUnset(i) ? [] : [[name, values[i]] as const]));
  const canMatch = ([name, value]: (typeof pairs)[number]): boolean =>
    value !== null && tryEncode(value, target.getSchema().getColumn(name)) !== undefined;
  return (
    pairs.every(canMatch) && hasRow((association?.find() ?? target.find()).where(equalTo(pairs, target.getAlias())))
  );
}

export async function isLinkedTo(table: Table, entity: Entity, association: Association): Promise<boolean> {
  if (isNew(entity)) return false;
  if (table._primaryKey().length === 0)
    throw new ConfigurationError(`${association._path}: a rule on links needs a primary key. Call setPrimaryKey().`);
  return hasRow(unfiltered(table.find()).where(ownRow(table, entity)).innerJoinWith(association.getName()));
}
