export type { KyselyParts } from '../kysely/user-pool.js';
