import type { Parents } from '../top-n/partition.js';
import type { Stored } from '../../schema/types.js';
import { SelectLoader } from './select-loader.js';

/** Loads a many-to-many by picking the winning links first, and looking up only their targets. */
export class SelectWithPivotLoader extends SelectLoader {
  /** Where a link to a missing row has taken up a place, that parent's rows are fetched again with an inner join. */
  protected override async rows(parents: Parents): Promise<Stored[][]> {
    const { load, keys } = this;
    const { partition, targetAt } = load.junctionFirst!;
    const rows = await super.rows(parents, partition);
    const ordinalOf = (row: Stored[]): number | undefined => keys.ordinalOfRow(row, load.foreignKeyAt);
    const dangling = new Set(rows.filter((row) => row[targetAt] === null).map(ordinalOf));
    if (dangling.size === 0) return rows;
    const again = keys.keys.filter(({ ordinal }) => dangling.has(ordinal));
    const sound = rows.filter((row) => !dangling.has(ordinalOf(row)));
    return again.length === 0
      ? sound
      : sound.concat(await this.fetch(load.partition, { keys: again, positions: parents.positions }));
  }
}
