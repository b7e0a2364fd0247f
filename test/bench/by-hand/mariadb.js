import mysql from 'mysql2/promise';
import { levelByLevel } from './assemble.js';
import * as sql from './sql.js';

// A shape takes a relation and the keys as SQL: numbers in the text protocol, placeholders when prepared.

const unionAll = (relation, keys) => keys.map((key) => `(${sql.topOfOne(relation, key)})`).join(' UNION ALL ');

// MariaDB has no LATERAL and no LIMIT inside IN, but a scalar subquery may be correlated and limited. So this seeks
// every parent's first row, then every parent's second, and so on.
function nthRow(relation, keys, parentTable) {
  const branches = Array.from(
    { length: relation.limit },
    (_, n) => `
      SELECT ${sql.columns(relation, 'c')} FROM k
      STRAIGHT_JOIN ${relation.table} c ON c.id = (${sql.topKeysOfOne(relation, 'k.id', `1 OFFSET ${n}`)})
      ${sql.joinTarget(relation, 'c')}`,
  );
  return `WITH k AS (SELECT id FROM ${parentTable} WHERE id IN (${keys})) ${branches.join(' UNION ALL ')}`;
}

// The same seeks in one pass over the parents.
function nthKeys(relation, keys) {
  const places = Array.from(
    { length: relation.limit },
    (_, n) => `(${sql.topKeysOfOne(relation, 'k.id', `1 OFFSET ${n}`)})`,
  );
  const table = (values, alias) => `JSON_TABLE(JSON_ARRAY(${values}), '$[*]' COLUMNS (id int PATH '$')) ${alias}`;
  return `
    SELECT ${sql.columns(relation, 'c')} FROM ${table(keys, 'k')} STRAIGHT_JOIN ${table(places, 'w')}
    STRAIGHT_JOIN ${relation.table} c ON c.id = w.id ${sql.joinTarget(relation, 'c', 'STRAIGHT_JOIN')}`;
}

const withKeyList = (shape) => (relation, keys) => shape(relation, `IN (${keys})`);

const shapes = {
  'UNION ALL': unionAll,
  'nth row': nthRow,
  'nth keys': nthKeys,
  'window over keys': withKeyList(sql.windowOverKeys),
  'window over rows': withKeyList(sql.windowOverRows),
  'every child': withKeyList(sql.everyChild),
};

export async function open(url) {
  // `trace` would capture a stack for every statement.
  const connection = await mysql.createConnection({ uri: url, rowsAsArray: true, dateStrings: true, trace: false });
  const execute = async (text, values) => (await connection.execute(text, values))[0];
  const prepare = (text) => () => execute(text);

  const protocols = {
    text: (sqlFor) => async (keys) => (await connection.query(sqlFor(keys)))[0],
    prepared(sqlFor) {
      const texts = [];
      return (keys) => execute((texts[keys.length] ??= sqlFor(keys.map(() => '?'))), keys);
    },
  };

  return {
    prepare,
    close: () => connection.end(),
    waysToLoad(cell) {
      const parentTableOf = (relation) => cell.relations[cell.relations.indexOf(relation) - 1]?.table ?? cell.root;
      const ways = {};
      for (const [name, shape] of Object.entries(shapes)) {
        for (const [protocol, statement] of Object.entries(protocols)) {
          ways[`${name}, ${protocol}`] = levelByLevel(cell, prepare(sql.parents(cell)), (relation) =>
            statement((keys) => shape(relation, keys, parentTableOf(relation))),
          );
        }
      }
      return ways;
    },
  };
}
