import type { Association } from '../../model/association/association.js';
import type { Entity, Row } from '../../model/entity/entity.js';
import type { ModelEvent } from '../../model/event/event-manager.js';
import type { Conditions, Finder } from '../../model/query/inputs.js';
import { checkName, checkOptions, isPlainObject, show, toList, unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import type { Table } from '../../orm/table/table.js';

interface CounterOptions {
  /** Counts only the rows that meet these. */
  conditions?: Conditions;
  /** Counts only the rows that this finder gives. */
  finder?: Finder;
  /** Leaves the counter alone where the save changes it on the parent that the entity holds. */
  ignoreDirty?: boolean;
}

/** Gives the counter's value, or `false` to leave it. `original` is true for the parent that the entity has left. */
type CounterCallback = (event: ModelEvent, entity: Entity & Row, table: Table, original: boolean) => unknown;

type Counters = string | Readonly<Record<string, CounterOptions | CounterCallback | true>>;

/** By the name of a belongsTo association, the columns of its target that count this table's rows. */
export type CounterCacheConfig = Readonly<Record<string, Counters | readonly Counters[]>>;

export interface Counter extends CounterOptions {
  column: string;
  callback?: CounterCallback;
}

/** A table that counts, and what it counts. */
export interface Counted {
  association: Association;
  counters: Counter[];
}

export function countersIn(path: string, given: unknown): Counter[] {
  return toList(given).flatMap((item): Counter[] => {
    if (!isPlainObject(item)) return [{ column: checkName(ConfigurationError, path, 'counter', item) }];
    return Object.entries(item).map(([column, settings]) => {
      if (typeof settings === 'function') return { column, callback: settings as CounterCallback };
      if (settings === true) return { column };
      checkOptions(ConfigurationError, `${path}, ${show(column)}`, settings, ['conditions', 'finder', 'ignoreDirty']);
      return { ...(settings as CounterOptions), column };
    });
  });
}

/** Resolved for each use, since an association may be declared after the behavior is added. */
export function resolve(table: Table, config: CounterCacheConfig): Counted[] {
  const path = `${table.getAlias()}'s CounterCache`;
  return Object.entries(config).flatMap(([name, given]) => {
    const association = table.getAssociation(name);
    if (association._kind !== 'belongsTo' || association.getSource() !== table) {
      throw new ConfigurationError(
        `${path}: ${name} is no belongsTo of this table. Add the behavior to the table that has the foreign key, such as a junction.`,
      );
    }
    const schema = association.getTarget().getSchema();
    const counters = countersIn(path, given);
    const unknown = counters.find(({ column }) => !schema.hasColumn(column));
    if (unknown) throw new ConfigurationError(unknownName(path, `column of ${name}`, unknown.column, schema.columns()));
    return counters.length > 0 ? [{ association, counters }] : [];
  });
}
