import { appendFileSync } from 'node:fs';
import { parser } from '../mssql/stand-in/parser.js';
import { missingPrograms } from '../production/programs.js';
import { engines, skipped } from './engines.js';
import { kyselyDriver } from './own-kysely.js';
import { missingPgBouncer } from './pgbouncer.js';

/** Says what runs and what does not. With TEST_FULL, a missing server program fails the run. */
export default function announce() {
  const missing = Object.entries({ ...missingPrograms, PgBouncer: missingPgBouncer }).filter(([, reason]) =>
    reason?.endsWith('not installed'),
  );
  const programs = missing.map(([name, reason]) => `Skipped: tests that start their own ${name} (${reason})`);
  if (process.env.TEST_FULL && missing.length > 0) throw new Error(programs.join('\n'));
  const lines = [
    `Engines: ${engines.map(({ name }) => name).join(', ')}`,
    ...(kyselyDriver ? [`PostgreSQL is reached through a Kysely instance over ${kyselyDriver}`] : []),
    ...skipped.map(([name, variable]) => `Skipped: ${name} (set ${variable} to run it)`),
    ...(process.env.TEST_POSTGRES_URL
      ? []
      : ['Skipped: the stand-in for SQL Server (set TEST_POSTGRES_URL to run it)']),
    ...(parser ? [] : ['Skipped: the T-SQL parser (set TEST_TSQL_CHECK to run it)']),
    ...programs,
  ];
  console.log(lines.join('\n'));
  // .ci/run ends with the lines of this file.
  for (const line of lines)
    if (process.env.TEST_SKIPPED && line.startsWith('Skipped')) appendFileSync(process.env.TEST_SKIPPED, `${line}\n`);
  return () => console.log(lines.join('\n'));
}
