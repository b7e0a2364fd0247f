import type { NumberedKey } from '../../engines/keys.js';
import type { Stored } from '../../schema/types.js';
import { join, type Sql } from '../../sql/fragment.js';
import { groupBy } from '../../sql/object.js';
import type { Parents, Partition } from './partition.js';
import type { ListForm } from './seek-parts.js';
import { fromTemplate } from './templates.js';

/** A seek whose parents are the rows of a key list, so that the statement does not grow with their number. */
export function seekByList(partition: Partition, form: ListForm, { keys, positions }: Parents): Sql {
  if (positions.size === 0) return fromTop(partition, form, keys);
  // A NULL in a position calls for other conditions, so parents share a list if theirs are in the same places.
  const patternOf = ({ ordinal }: NumberedKey): string | undefined =>
    positions
      .get(ordinal)
      ?.map((value) => Number(value !== null))
      .join('');
  const seeks = groupBy(keys, patternOf).map((group) => {
    const pattern = patternOf(group[0]);
    return pattern
      ? fromPositions(partition, form, pattern, { keys: group, positions })
      : fromTop(partition, form, group);
  });
  const { dialect } = partition.select;
  return seeks.length === 1
    ? seeks[0]
    : join(
        seeks.map((seek) => dialect.syntax.branch(seek)),
        ' union all ',
      );
}

function fromTop(partition: Partition, form: ListForm, keys: readonly NumberedKey[]): Sql {
  const { dialect } = partition.select;
  const columns = partition.foreignKey.map(({ column }) => column!);
  const list =
    partition.isExact && columns.length === 1
      ? dialect.keys.valueList(keys, columns[0])
      : dialect.keys.keyList(keys, columns);
  return fromTemplate(partition, form, [list], ([sample]) => form(partition, sample));
}

function fromPositions(partition: Partition, form: ListForm, pattern: string, { keys, positions }: Parents): Sql {
  const { select, foreignKey } = partition;
  const { dialect, order } = select;
  const isGiven = (_item: Stored, i: number): boolean => pattern[i] === '1';
  const given = order.filter(isGiven);
  const list = dialect.keys.positionList!(
    keys.map(({ ordinal, values }) => ({ ordinal, values: [...values, ...positions.get(ordinal)!.filter(isGiven)] })),
    [...foreignKey, ...given.map(({ term }) => term)].map(({ column }) => column!),
  );
  return fromTemplate(partition, `list${pattern}`, [list], ([sample]) => {
    const position = order.map((item) =>
      given.includes(item) ? dialect.keys.keyValue(foreignKey.length + given.indexOf(item), item.term.column!) : null,
    );
    return form(partition, sample, position);
  });
}
