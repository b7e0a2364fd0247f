import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash, randomUUID } from 'node:crypto';
import type { Database } from './database.js';

/** The id of the tenant whose request is running. Outside a request there is none, and every scoped call throws. */
export const currentTenant = new AsyncLocalStorage<number>();

const hashOf = (token: string): string => createHash('sha256').update(token).digest('hex');

/** Makes a tenant, and gives its token, of which only a hash is stored. */
export async function signUp(orm: Database, name: string): Promise<string> {
  const token = randomUUID();
  await orm.get('Tenants').insertAll([{ name, token_hash: hashOf(token) }]);
  return token;
}

export async function tenantOf(orm: Database, token: string): Promise<number | undefined> {
  const tenant = await orm
    .get('Tenants')
    .find()
    .where({ token_hash: hashOf(token) })
    .first();
  return tenant?.id;
}
