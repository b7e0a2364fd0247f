import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { columnsOf, datasets, rowCount, rowOf, schema } from './datasets.js';

const BATCH = 5_000;

// Written last, so a kept database is reused only if it was seeded to the end, and from today's generators.
const STAMP = createHash('sha1')
  .update(readFileSync(new URL('datasets.js', import.meta.url)))
  .digest('hex');

/** One engine's scratch databases, each seeded on first use. */
export class Scratch {
  #engine;
  #keep;
  #databases = new Map();

  constructor(engine, { keep }) {
    this.#engine = engine;
    this.#keep = keep;
  }

  async urlOf(dataset) {
    // Names of its own keep a throwaway run from dropping what another run is using or has kept.
    const isKept = this.#keep && !datasets[dataset].isWritten;
    const database = `partitionable_bench_${isKept ? 'kept' : process.pid}_${dataset}`;
    const url = this.#engine.urlOf(database);
    if (this.#databases.has(database)) return url;
    this.#databases.set(database, isKept);
    if (isKept && (await isSeeded(this.#engine, url))) return url;
    await this.#engine.drop(database);
    await this.#engine.create(database);
    await seed(this.#engine, url, dataset);
    return url;
  }

  async release() {
    for (const [database, isKept] of this.#databases) if (!isKept) await this.#engine.drop(database);
  }
}

async function isSeeded(engine, url) {
  try {
    const db = await engine.open(url);
    const [row] = await db.query('SELECT stamp FROM seeded').finally(db.close);
    return row?.stamp === STAMP;
  } catch {
    return false;
  }
}

async function seed(engine, url, dataset) {
  const db = await engine.open(url);
  try {
    for (const [table, columns] of Object.entries(schema)) {
      const definitions = Object.entries(columns).map(
        ([name, type]) => `${name} ${type === 'timestamp' ? engine.timestampType : type} NOT NULL`,
      );
      await db.query(`CREATE TABLE ${table} (id ${engine.keyType}, ${definitions.join(', ')})`);
      await insert(db, dataset, table);
    }
    for (const [number, index] of datasets[dataset].indexes.entries()) {
      await db.query(`CREATE INDEX index_${number} ON ${index}`);
    }
    for (const statement of datasets[dataset].more?.(engine) ?? []) await db.query(statement);
    for (const table of Object.keys(schema)) await db.query(engine.analyze(table));
    await db.query(`CREATE TABLE seeded AS SELECT '${STAMP}' AS stamp`);
  } finally {
    await db.close();
  }
}

// The keys are given, since MySQL may leave gaps between statements.
async function insert(db, dataset, table) {
  const columns = columnsOf(table);
  const count = rowCount(dataset, table);
  for (let done = 0; done < count; done += BATCH) {
    const tuples = Array.from({ length: Math.min(BATCH, count - done) }, (_, i) => {
      return `(${Object.values(rowOf(dataset, table, done + i + 1)).map(literal)})`;
    });
    await db.query(`INSERT INTO ${table} (${columns}) VALUES ${tuples}`);
  }
}

// Generated text has no quotes in it.
function literal(value) {
  if (value instanceof Date) return `'${value.toISOString().slice(0, 19).replace('T', ' ')}'`;
  return typeof value === 'string' ? `'${value}'` : value;
}
