import type { Entity } from '../../model/entity/entity.js';
import { hydratorFor } from '../../model/entity/hydrator.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { keyToken } from '../../schema/key-token.js';
import type { Table } from '../../orm/table/table.js';
import type { Attempt } from '../attempt.js';
import { Inserts } from '../statements/insert.js';
import type { KeyValues } from '../key-set.js';
import { type Cell, storedOrFail } from '../statements/cell.js';

interface PlainLink {
  source: Entity;
  keys: KeyValues;
  row?: Entity;
}

/**
 * Inserts junction rows that hold their keys alone, and that no listener hears of. Their entities are made afterwards,
 * as if they were read, which takes little more than half the time of saving them on SQLite.
 *
 * @param ownCount How many of `key` refer to the source.
 */
export async function insertPlainLinks(
  table: Table,
  key: readonly Column[],
  ownCount: number,
  links: readonly PlainLink[],
  attempt: Attempt,
  blame: (source: Entity) => void,
): Promise<void> {
  const inserts = Inserts.into(table);
  const { columns } = inserts;
  const path = table.getAlias();
  const positions = key.map((column) => columns.indexOf(column));
  const [targetKey, targetAt] = [key.slice(ownCount), positions.slice(ownCount)];
  const blank: Cell[] = columns.map(() => undefined);
  const rows: { link: PlainLink; cells: Cell[] }[] = [];
  const repeats: [PlainLink, PlainLink][] = [];
  const bySource = new Map<unknown, Map<unknown, PlainLink>>();
  let source: Entity | undefined;
  let firsts!: Map<unknown, PlainLink>;
  for (const link of links) {
    const cells = blank.slice();
    for (let i = 0; i < key.length; i++) cells[positions[i]] = storedOrFail(link.keys[i], key[i], path);
    // Two entities may stand for one row, on either side.
    if (link.source !== source) {
      const token = keyToken(cells, key.slice(0, ownCount), positions.slice(0, ownCount));
      firsts = bySource.get(token) ?? bySource.set(token, new Map()).get(token)!;
      source = link.source;
    }
    const token = keyToken(cells, targetKey, targetAt);
    const first = firsts.get(token);
    if (first) {
      repeats.push([link, first]);
    } else {
      const row = { link, cells };
      firsts.set(token, link);
      inserts.supplyKey(row);
      rows.push(row);
    }
  }

  const insert = async (part: readonly (typeof rows)[0][]): Promise<void> => {
    const { read, values } = await inserts.insertForKeys(part, attempt.session);
    const stored = part.map(({ cells }, n): Stored[] => {
      for (let i = 0; i < read.length; i++) cells[read[i]] = values[n][i];
      return cells;
    });
    const known = new Set([...positions, ...inserts.key, ...read]);
    const fields = [...known].map((at) => ({ name: columns[at].name, at, column: columns[at] }));
    const entities = hydratorFor({ entityClass: table.getEntityClass(), fields, nested: [], loaded: [] })(stored, []);
    part.forEach(({ link }, n) => (link.row = entities[n] as Entity));
  };
  const batches = inserts.batches(rows, true);
  attempt.expect(table, batches);
  await attempt.send(table, batches, insert, ({ link }, error) => (blame(link.source), error));
  for (const [link, first] of repeats) link.row = first.row;
}
