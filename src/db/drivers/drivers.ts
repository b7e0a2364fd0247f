import { unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { type Driver, refuse } from './driver.js';
import { tedious } from './mssql/driver.js';
import { mysql2 } from './mysql/driver.js';
import { pg } from './postgres/driver.js';
import { sqlite } from './sqlite/driver.js';

/** A new driver goes here, and its library into libraries.ts. connection.ts says what it must do. */
export const DRIVERS = [sqlite, pg, mysql2, tedious];

export function driverOf(url: string): Driver {
  // Only the scheme may appear in a message: the rest can hold a password.
  const scheme = /^[a-z][a-z\d+.-]*:/i.exec(url)?.[0].toLowerCase();
  const driver = DRIVERS.find(({ schemes }) => schemes.includes(scheme!));
  if (driver) return driver;
  const schemes = DRIVERS.flatMap((known) => known.schemes);
  if (scheme) throw new ConfigurationError(unknownName('connect', 'URL scheme', scheme, schemes));
  if (url.includes('://')) refuse("the URL has something before its scheme, such as a quote or a variable's name.");
  return refuse(url ? "expected a URL. For a SQLite file, write 'sqlite:<path>'." : 'expected a URL, got empty text.');
}
