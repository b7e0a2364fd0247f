// The right answer is worked out from the generated rows, so that no contender is its own judge.
import { isDeepStrictEqual } from 'node:util';
import { columnsOf, rowsOf } from './datasets.js';

const answers = new Map();

export class WrongRowsError extends Error {}

export function checkRows(cell, rows) {
  if (!answers.has(cell)) answers.set(cell, answerFor(cell));
  const expected = answers.get(cell);
  const actual = rows.map((row) => normalize(row, cell.root, cell.relations));
  if (actual.length !== expected.length) {
    throw new WrongRowsError(`expected ${expected.length} parents, got ${actual.length}`);
  }
  const at = expected.findIndex((row, index) => !isDeepStrictEqual(row, actual[index]));
  if (at >= 0) throw new WrongRowsError(`expected ${JSON.stringify(expected[at])}, got ${JSON.stringify(actual[at])}`);
}

function answerFor({ dataset, root, skipped, parents, relations }) {
  const roots = rowsOf(dataset, root).drop(skipped).take(parents).toArray();
  let owners = roots;
  for (const { table, foreignKey, sort, limit, property, single, target } of relations) {
    const ids = new Set(owners.map((owner) => owner.id));
    const wanted = rowsOf(dataset, table).filter((row) => ids.has(row[foreignKey]));
    const groups = Map.groupBy(wanted, (row) => row[foreignKey]);
    const targets = target && [...rowsOf(dataset, target.table)];
    owners = owners.flatMap((owner) => {
      const top = (groups.get(owner.id) ?? [])
        .sort((a, b) => b[sort] - a[sort] || a.id - b.id)
        .slice(0, limit)
        .map((row) => (target ? { ...targets[row[target.foreignKey] - 1], _joinData: row } : row));
      owner[property] = single ? (top[0] ?? null) : top;
      return top;
    });
  }
  return roots;
}

const pick = (row, table) => Object.fromEntries(columnsOf(table).map((column) => [column, row[column]]));

// Libraries may differ in how they nest a result, but not in its values, their types or their order.
function normalize(row, table, [relation, ...deeper]) {
  const plain = pick(row, table);
  if (!relation) return plain;
  const children = [...toList(row[relation.property])].map((child) =>
    relation.target ? normalizeLink(child, relation) : normalize(child, relation.table, deeper),
  );
  return { ...plain, [relation.property]: relation.single && children.length <= 1 ? (children[0] ?? null) : children };
}

function toList(value) {
  if (!value) return [];
  return Symbol.iterator in value ? value : [value];
}

// We put the junction row inside the tag. The peers can sort on a junction only by putting the tag inside it.
function normalizeLink(child, { table, target }) {
  const [tag, link] = child._joinData ? [child, child._joinData] : [child.tag, child];
  return { ...pick(tag, target.table), _joinData: pick(link, table) };
}
