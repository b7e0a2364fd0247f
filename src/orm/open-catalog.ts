import type { Database } from '../db/database.js';
import type { Pool } from '../db/drivers/connection.js';
import { Catalog } from '../schema/catalog.js';
import { assembleTables } from '../schema/reflection.js';
import { camelCase } from '../sql/inflect.js';
import type { ConnectOptions } from './connect-options.js';

export async function openCatalog(
  database: Database,
  pools: readonly Pool[],
  { naming }: ConnectOptions,
): Promise<Catalog> {
  const { dialect } = database;
  const catalog = new Catalog(
    async (schemas) => {
      const rows = await database.read('refreshSchema', (transaction) =>
        dialect.reflect((transaction ?? database.primary).runner('refreshSchema'), schemas),
      );
      for (const pool of pools) pool.forgetStatements?.();
      return assembleTables(rows, dialect, naming && camelCase);
    },
    (name) => dialect.foldName(name),
  );
  database.describeWith(catalog);
  await catalog.refresh();
  return catalog;
}
