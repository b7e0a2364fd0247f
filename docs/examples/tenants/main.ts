// A JSON API for the projects of many tenants, in one database.
//
//   npx tsx docs/examples/tenants/main.ts [sqlite:tenants.db]
//
// tables.ts has all the application's rules, so routes.ts never names a tenant. After a change to the tables, run
// this in the example's folder:
//
//   npx partitionable types tables.ts money.ts --strict --url sqlite:tenants.db --out generated-types.ts

import { openDatabase } from './database.js';
import { createApi } from './server.js';
import { signUp } from './tenants.js';

const orm = await openDatabase(process.argv[2] ?? 'sqlite::memory:');
const token = await signUp(orm, 'Demo');
const server = createApi(orm);

server.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => {
  const address = server.address();
  if (typeof address === 'object')
    console.log(`Try: curl -H 'Authorization: Bearer ${token}' http://127.0.0.1:${address?.port}/projects`);
});
