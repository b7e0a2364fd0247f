import { Entity, type Row } from '../model/entity/entity.js';
import { Behavior } from '../orm/table/behavior.js';
import type { Table } from '../orm/table/table.js';
import type { Column } from '../schema/column.js';
import { ConfigurationError, QueryError } from '../sql/errors.js';
import { nativeColumn } from './native-column.js';

const SCOPE = 'softDelete';

export interface SoftDeleteConfig {
  /** A nullable timestamp. Unless set, `deleted` or else `deleted_at`. */
  field: string | null;
}

/** By ORM, so that an association's own table finds a behavior that was added to `orm.get()` of its class name. */
const behaviors = new WeakMap<object, SoftDeleteBehavior[]>();

const keyOf = (table: Table, row: Row): Row =>
  Object.fromEntries([table.getPrimaryKey()].flat().map((name) => [`${table.aliasField(name)} =`, row[name]]));

/**
 * Makes every delete mark rows with the time, and hides the marked ones. `hard: true` removes them for good.
 *
 * @example
 * this.addBehavior('SoftDelete', { field: 'archived_at' });
 */
export class SoftDeleteBehavior extends Behavior<SoftDeleteConfig> {
  /** The field is found by its name. */
  static override defaultConfig: SoftDeleteConfig = { field: null };

  /** Adds the scope `softDelete`. */
  override initialize(): void {
    const table = this.table();
    behaviors.set(table.getOrm(), [...(behaviors.get(table.getOrm()) ?? []), this]);
    table.addScope(SCOPE, () => ({ [`${this.#column().name} IS`]: null }), {
      onDelete: async (options, entities) => {
        // The options go on to the dependents, so all the rows of one delete get one time.
        options.deletedAt ??= await table.getOrm().withoutScope(SCOPE, () => this.#timeFor(entities));
        return { [this.#column().name]: options.deletedAt };
      },
    });
  }

  /**
   * Brings back a marked row, and the dependents that were marked with it. Each is saved, with its rules and events.
   *
   * @example
   * await articles.getBehavior('SoftDelete').restore(article);
   */
  async restore<Restored extends Entity>(entity: Restored): Promise<Restored> {
    const [table, { name }] = [this.table(), this.#column()];
    if (!(entity instanceof Entity) || Entity.prototype.isNew.call(entity))
      throw new QueryError(
        `${table.getAlias()}: restore() needs an entity that has a row. Load it with withoutScope('${SCOPE}').`,
      );
    const held = (entity as Row)[name];
    const work = async (): Promise<void> => {
      const row = await table.find().where(keyOf(table, entity)).useWriteRole().first();
      const time = row ? row[name] : held;
      Entity.prototype.setDirty.call(Object.assign(entity, { [name]: null }), name);
      await table.saveOrFail(entity, { associated: false });
      if (time) await this.#restoreDependents([entity], time);
    };
    const orm = table.getOrm();
    await orm
      .withoutScope(SCOPE, () => orm.transactional(work))
      .catch((error: unknown) => {
        Entity.prototype.setDirty.call(Object.assign(entity, { [name]: held }), name, false);
        throw error;
      });
    return entity;
  }

  async #restoreDependents(entities: readonly Entity[], time: Date): Promise<void> {
    for (const [table, behavior, rows] of await this.#dependents(entities, (name) => ({ [name]: time }))) {
      const values = { [behavior.#column().name]: null };
      // A junction may have no key to save its rows by.
      if (table.getPrimaryKey().length === 0) for (const row of rows) await table.updateAll(values, { ...row });
      else
        await table.saveManyOrFail(
          rows.map((row) => Object.assign(row, values)),
          { associated: false },
        );
      if (rows.length > 0) await behavior.#restoreDependents(rows, time);
    }
  }

  /** Now, as every column that will hold it can. It is later if a dependent has that very mark, and would be restored too. */
  async #timeFor(entities: readonly Entity[]): Promise<Date> {
    const now = Date.now();
    const [taken, seen] = [new Set<number>(), new Set<string>()];
    let step = 1;
    const levels: [SoftDeleteBehavior, readonly Entity[]][] = [[this, entities]];
    for (const [owner, owners] of levels) {
      step = Math.max(step, owner.#column().resolution ?? 1);
      const recent = (name: string): Row => ({
        OR: [{ [`${name} IS`]: null }, { [`${name} >=`]: new Date(now - 60_000) }],
      });
      for (const [table, behavior, rows] of owners.length > 0 ? await owner.#dependents(owners, recent) : []) {
        const { name } = behavior.#column();
        const isFirst = (row: Row): boolean =>
          seen.size < seen.add(String([table.getTable(), ...Object.values(keyOf(table, row))])).size;
        for (const row of rows) if (row[name] instanceof Date) taken.add(row[name].getTime());
        levels.push([behavior, rows.filter((row) => row[name] === null && isFirst(row))]);
      }
    }
    let time = now - (now % step);
    while (taken.has(time)) time += step;
    return new Date(time);
  }

  /** The rows that depend on these, in the tables that have this behavior. */
  async #dependents(
    entities: readonly Entity[],
    conditionsOn: (field: string) => Row,
  ): Promise<[Table, SoftDeleteBehavior, (Entity & Row)[]][]> {
    const all = behaviors.get(this.table().getOrm())!;
    const behaviorOf = (table: Table): SoftDeleteBehavior | undefined =>
      all.find((one) => one.table() === table) ?? all.find((one) => one.table().getTable() === table.getTable());
    const found = await this.table().loadDependents(entities, (query) => {
      const table = query.getRepository();
      const behavior = behaviorOf(table);
      return behavior ? query.where(conditionsOn(table.aliasField(behavior.#column().name))) : null;
    });
    return [...found].map(([table, rows]) => [table, behaviorOf(table)!, rows]);
  }

  #column(): Column {
    const schema = this.table().getSchema();
    const field = this.getConfig('field');
    const isUsable = (column?: Column): column is Column => Boolean(column?.resolution && column.nullable);
    const names = field ? [field] : ['deleted', 'deleted_at', 'deletedAt'];
    const column = names.map((name) => schema.getColumn(name)).find(isUsable) ?? nativeColumn(schema, field);
    if (isUsable(column)) return column;
    throw new ConfigurationError(
      `${this.table().getAlias()}'s SoftDelete: there is no nullable timestamp named '${field ?? "deleted' or 'deleted_at"}'. Name yours with the setting field, or give its type with getSchema().setColumnType().`,
    );
  }
}
