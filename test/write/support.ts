import { sql } from 'kysely';
import { Entity } from 'partitionable';

/** A table's rows as lists of values, read past the ORM under test and sorted by these columns. */
export async function rowsOf(db, table, columns) {
  const names = columns.split(',').map((name) => sql.id(name.trim()));
  const { rows } = await sql`select ${sql.join(names)} from ${sql.id(table)} order by ${sql.join(names)}`.execute(
    db.kysely,
  );
  return rows.map((row) => Object.values(row));
}

export const valuesOf = async (db, table, column) => (await rowsOf(db, table, column)).flat();

/** A column's values in the order of the rows' ids. */
export const inOrder = async (db, table, column) =>
  (await rowsOf(db, table, `id, ${column}`)).map(([, value]) => value);

/** The statements that changed rows, as `insert articles`. */
export function writes(db) {
  return db.statements.flatMap((statement) => {
    const match = /\b(insert|merge) into (\S+)|^(update) (\S+)|^(delete) (?:\S+ )?from (\S+)/.exec(statement);
    if (!match) return [];
    const [verb, table] = match.slice(1).filter(Boolean);
    return [`${verb} ${table.split('.').at(-1).replace(/\W/g, '')}`];
  });
}

/** All that the public API tells about a graph of entities. */
export function portrait(value, seen = new Set()) {
  if (Array.isArray(value)) return value.map((item) => portrait(item, seen));
  if (!(value instanceof Entity)) return structuredClone(value);
  if (seen.has(value)) return 'seen';
  seen.add(value);
  const fields = Object.entries(value).map(([name, item]) => [name, portrait(item, seen)]);
  const originals = Object.keys(value).map((name) => portrait(value.getOriginal(name), seen));
  return { isNew: value.isNew(), dirty: value.getDirty(), fields, originals };
}

export const on = (table, event, listener) => table.getEventManager().on(`Model.${event}`, listener);

export const tick = () => new Promise((resolve) => setTimeout(resolve, 2));

export const comment = (body, more = {}) => ({ body, votes: 0, approved: true, ...more });
