// Fragments and shapes that all engines share. `isWanted` is the engine's own "is one of the parents' keys".
import { columnsOf } from '../datasets.js';

export const list = (table, alias) =>
  columnsOf(table)
    .map((column) => `${alias}.${column}`)
    .join(', ');
export const order = ({ sort }, alias) => `${alias}.${sort} DESC, ${alias}.id`;

export const columns = ({ table, target }, alias) => list(table, alias) + (target ? `, ${alias}_target.name` : '');

export const joinTarget = ({ target }, alias, join = 'JOIN') =>
  target ? `${join} ${target.table} ${alias}_target ON ${alias}_target.id = ${alias}.${target.foreignKey}` : '';

export const parents = ({ root, skipped, parents: count }) =>
  `SELECT ${list(root, 'p')} FROM ${root} p ${skipped ? `WHERE id > ${skipped}` : ''} ORDER BY id LIMIT ${count}`;

export const topOfOne = (relation, key, select = columns(relation, 's')) => `
  SELECT ${select} FROM ${relation.table} s ${joinTarget(relation, 's')}
  WHERE s.${relation.foreignKey} = ${key} ORDER BY ${order(relation, 's')} LIMIT ${relation.limit}`;

export const topKeysOfOne = (relation, key, limit = relation.limit) => `
  SELECT s.id FROM ${relation.table} s
  WHERE s.${relation.foreignKey} = ${key} ORDER BY ${order(relation, 's')} LIMIT ${limit}`;

/** The parents and each level of children as `l0`, `l1`, ... `childrenOf` selects a relation's rows for a table `k`. */
export const levels = (cell, childrenOf) =>
  `WITH l0 AS MATERIALIZED (${parents(cell)}), ${cell.relations.map((relation, depth) => `l${depth + 1} AS (${childrenOf(relation, `l${depth} k`)})`)}`;

const ranked = (relation, select, isWanted) => `
  SELECT ${select}, row_number() OVER (PARTITION BY s.${relation.foreignKey} ORDER BY ${order(relation, 's')}) AS n
  FROM ${relation.table} s WHERE s.${relation.foreignKey} ${isWanted}`;

export const windowOverKeys = (relation, isWanted, hint = '') => `
  SELECT ${columns(relation, 'c')} FROM (${ranked(relation, 's.id', isWanted)}) r
  JOIN ${relation.table} c ON c.id = r.id ${joinTarget(relation, 'c')}
  WHERE r.n <= ${relation.limit} ${hint}`;

export const windowOverRows = (relation, isWanted) => `
  SELECT ${columns(relation, 'c')} FROM (${ranked(relation, 's.*', isWanted)}) c ${joinTarget(relation, 'c')}
  WHERE c.n <= ${relation.limit}`;

export const everyChild = (relation, isWanted) => `
  SELECT ${columns(relation, 'c')} FROM ${relation.table} c ${joinTarget(relation, 'c')}
  WHERE c.${relation.foreignKey} ${isWanted} ORDER BY c.${relation.foreignKey}, ${order(relation, 'c')}`;

export const allComments = `SELECT ${list('comments', 'c')} FROM comments c`;
