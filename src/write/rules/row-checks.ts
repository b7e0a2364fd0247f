import { sql } from 'kysely';
import type { Association } from '../../model/association/association.js';
import { meetsSource, splitConditions } from '../../model/association/conditions.js';
import { conditionsFor } from '../../model/association/source-conditions.js';
import type { Entity, Row } from '../../model/entity/entity.js';
import { isChanged, isNew } from '../../model/entity/state.js';
import { type Comparison, leavesOf, parseFor } from '../../model/query/condition-tree.js';
import type { Query } from '../../model/query/query.js';
import { type Column, isUnique as hasUniqueIndex } from '../../schema/column.js';
import { tryEncode } from '../../schema/encode.js';
import { toList } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { groupBy } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import { keyAs, primaryKeyOf } from '../input/primary-key.js';
import { keyConditions, type KeyValues, tokenOf, unfiltered, valuesIn } from '../key-set.js';
import { inDefaultLocale } from './locale.js';
import { RuleFields, savedKey, type Translation } from './rule-fields.js';

/**
 * What a built-in rule asks the database. For one entity the answer is exact. For a batch, `true` means that each
 * would pass if they were written one after another, and `false` only that one might not.
 */
export interface RowCheck {
  passes(entities: readonly Entity[]): boolean | Promise<boolean>;
  /** Asks, once a batch is written, what its rows have done to each other. */
  stillPasses?(entities: readonly Entity[]): boolean | Promise<boolean>;
}

async function hasRow(query: Query): Promise<boolean> {
  const found = query.useWriteRole().selectAlso({ found: sql`1` });
  return (await inDefaultLocale(() => found.disableHydration().first())) !== null;
}

/** Lets a query find the rows of its own table that are marked as deleted. */
export function withMarked(query: Query): Query {
  const names = query.getRepository()._scopes.soft.map(({ name }) => name);
  return names.length > 0 ? query.withoutScope(names) : query;
}

/** For each key, whether a query has a row that spells it alike. For a single key, the database decides. */
async function areFound(
  table: Table,
  find: () => Query,
  columns: readonly Column[],
  keys: readonly KeyValues[],
): Promise<boolean[]> {
  const tokens = keys.map((key) => tokenOf(columns, key));
  const parts = keyConditions(table, columns, [...new Map(tokens.map((token, i) => [token, keys[i]])).values()]);
  if (keys.length === 1) return [await hasRow(find().where(parts[0]))];
  const found = new Set<unknown>();
  for (const conditions of parts) {
    const query = find().where(conditions).useWriteRole().disableHydration();
    const { finish } = query._state;
    // A listener's formatter may need more than the key.
    query._state.finish = (finished) => {
      finish?.(finished);
      finished._state.formatters = [];
    };
    const rows = await inDefaultLocale(() => query.select(columns.map(({ name }) => table.aliasField(name))).toArray());
    for (const row of rows) found.add(tokenOf(columns, valuesIn(row, columns)));
  }
  return tokens.map((token) => found.has(token));
}

const ownRow = (table: Table, entity: Entity): Row =>
  keyConditions(table, primaryKeyOf(table), [savedKey(table, entity)])[0];

/** The source's columns that say whether a row has the association at all, such as the type of a polymorphic one. */
export function sourceColumnsOf(association: Association): Column[] {
  if (!association._namesSource()) return [];
  const leaves = parseFor(association.getSource(), splitConditions(association).source).flatMap(leavesOf);
  return leaves.map((leaf) => (leaf as Comparison).subject!.column!);
}

export function isUnique(table: Table, names: readonly string[], allowsNulls: boolean): RowCheck {
  const toCheck = (values: KeyValues | undefined): values is KeyValues =>
    values !== undefined && !(allowsNulls && values.includes(null));

  async function isFree(entities: readonly Entity[], translation?: Translation): Promise<boolean> {
    const fields = new RuleFields(table, names);
    const keys = (await fields.values(entities, translation)).filter(toCheck);
    if (new Set(keys.map((key) => tokenOf(fields.columns, key))).size < keys.length) return false;
    for (const conditions of keyConditions(table, fields.columns, keys)) {
      const others = table.find().where(conditions);
      if (entities.every((entity) => fields.isRestored(entity))) others.where([...table._scopes.undeleted()]);
      if (translation) others.applyOptions(translation.options);
      if (entities.length === 1 && !isNew(entities[0]) && table._primaryKey().length > 0)
        others.where({ NOT: ownRow(table, entities[0]) });
      if (await hasRow(others)) return false;
    }
    return true;
  }

  /** Only the database knows which values its collation calls equal, and what new parents and listeners have set. */
  async function hasNoRepeats(entities: readonly Entity[]): Promise<boolean> {
    const fields = new RuleFields(table, names);
    const keys = (await fields.values(entities)).filter(toCheck);
    for (const conditions of keyConditions(table, fields.columns, keys)) {
      const repeats = unfiltered(table.find()).where(conditions).select(names).groupBy(names);
      if (await hasRow(repeats.having(sql<boolean>`count(*) > 1`))) return false;
    }
    return true;
  }

  return {
    async passes(entities) {
      const all = table._rules.translationsOf?.(entities, names);
      if (!all) return isFree(entities);
      if (entities.length > 1) return false;
      for (const translation of all) if (!(await isFree(entities, translation))) return false;
      return true;
    },
    stillPasses: (entities) =>
      (allowsNulls && hasUniqueIndex(table.getSchema().indexes(), names)) || hasNoRepeats(entities),
  };
}

export function existsIn(
  table: Table,
  names: readonly string[],
  other: Association | Table,
  allowsNulls: boolean,
): RowCheck {
  const association = '_kind' in other ? (other as Association) : undefined;
  const targetOf = (): Table => association?.getTarget() ?? (other as Table);

  function keyOf(target: Table): Column[] {
    const key = association?._kind === 'belongsTo' ? toList(association.getBindingKey()) : target._primaryKey();
    if (key.length === names.length) return key.map((name) => target.getSchema().getColumn(name)!);
    throw new ConfigurationError(
      `${table.getAlias()}'s rules: existsIn() got (${names.join(', ')}) for the key (${key.join(', ')}) of ${target.getAlias()}. Name a field for each.`,
    );
  }

  /** @param mayComeEarlier Whether a row that the batch inserts before another counts as there for it. */
  async function exist(entities: readonly Entity[], mayComeEarlier: boolean): Promise<boolean> {
    const key = keyOf(targetOf());
    const own = association?.getSource() === table && association._namesSource() ? association : undefined;
    // Conditions that compare the target with the source need a statement for each row, and any of its columns.
    const isCorrelated = own !== undefined && splitConditions(own).correlated.length > 0;
    if (isCorrelated && entities.length > 1) return false;
    const more = isCorrelated ? table.getSchema().columns() : own ? sourceColumnsOf(own).map(({ name }) => name) : [];
    const fields = new RuleFields(table, [...names, ...more]);
    const rows = await fields.values(entities);
    const sourceOf = (row: KeyValues): Row => Object.fromEntries(more.map((name, i) => [name, row[names.length + i]]));
    const find = (): Query =>
      (association?.find() ?? targetOf().find()).where(isCorrelated ? conditionsFor(own, sourceOf(rows[0]!)) : {});
    const wanted: { at: number; columns: Column[]; values: KeyValues }[] = [];
    for (const [at, row] of rows.entries()) {
      if (!row || (own && !meetsSource(own, sourceOf(row)))) continue;
      const all = keyAs(row.slice(0, names.length), fields.columns, key);
      const isSet = (_item: unknown, i: number): boolean => all[i] !== null || !fields.columns[i].nullable;
      if (!all.some(isSet)) continue;
      const [columns, values] = allowsNulls ? [key.filter(isSet), all.filter(isSet)] : [key, all];
      if (values.some((value, i) => value === null || tryEncode(value, columns[i]) === undefined)) return false;
      wanted.push({ at, columns, values });
    }
    for (const group of groupBy(wanted, ({ columns }) => allowsNulls && columns.map(({ name }) => name).join())) {
      const [{ columns }] = group;
      const keys = group.map(({ values }) => values);
      const found = await areFound(targetOf(), find, columns, keys);
      const earlier = mayComeEarlier
        ? entities.map((entity, at) => [tokenOf(columns, valuesIn(entity, columns)), at])
        : [];
      const places = new Map(earlier.reverse() as [unknown, number][]);
      if (!group.every(({ at, values }, i) => found[i] || places.get(tokenOf(columns, values))! < at)) return false;
    }
    return true;
  }

  return {
    passes: (entities) => exist(entities, isSameTable(table, targetOf())),
    // The batch may have written a row that it refers to, and which the association's conditions leave out.
    stillPasses: (entities) => !isSameTable(table, targetOf()) || exist(entities, false),
  };
}

export function isLinkedTo(table: Table, association: Association, isWanted: boolean): RowCheck {
  return {
    async passes(entities) {
      const saved = entities.filter((entity) => !isNew(entity));
      if (isWanted && saved.length < entities.length) return false;
      if (saved.length === 0) return true;
      const key = primaryKeyOf(table);
      if (key.length === 0)
        throw new ConfigurationError(
          `${association._path}: a rule on links needs a primary key. Call setPrimaryKey().`,
        );
      // Writing one row of such a batch may link or unlink the next.
      const mayRelink =
        isSameTable(table, association.getTarget()) ||
        entities.some((entity) => isChanged(entity, association.getProperty()));
      if (entities.length > 1 && mayRelink) return false;
      const linked = (): Query => withMarked(unfiltered(table.find())).innerJoinWith(association.getName());
      const keys = saved.map((entity) => savedKey(table, entity));
      if (isWanted)
        return !(await areFound(table, () => linked().distinct(keys.length > 1), key, keys)).includes(false);
      for (const conditions of keyConditions(table, key, keys))
        if (await hasRow(linked().where(conditions))) return false;
      return true;
    },
  };
}

const isSameTable = (a: Table, b: Table): boolean => a.getSchema().reflected === b.getSchema().reflected;
