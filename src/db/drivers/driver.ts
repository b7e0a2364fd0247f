import type { ConnectionOptions as TlsOptions } from 'node:tls';
import { ConfigurationError } from '../../sql/errors.js';
import type { Pool } from './connection.js';
import type { Engine } from './engines.js';

export interface DriverSettings {
  /** Connections per server. `max` is 10 unless set. */
  pool?: { max?: number };
  /** `true` for TLS with the system's authorities, or options for `tls.connect()`. */
  ssl?: boolean | TlsOptions;
  /** Milliseconds after which a server gives up on a statement. Not for SQLite. */
  statementTimeout?: number;
  /** Whether statements that repeat are prepared. Unless set, they are, but not behind a PostgreSQL pooler. */
  preparedStatements?: boolean;
}

/** How statements are sent to an engine, and what comes back. */
export interface Driver {
  engine: Engine;
  schemes: string[];
  /** Checks the URL and loads the library. Nothing connects until the pool is used. */
  open(url: string, settings: DriverSettings): Promise<Pool>;
}

/** Milliseconds that a server gets to accept a connection and its login. */
export const CONNECT_TIMEOUT = 10_000;
/** Milliseconds of silence after which TCP starts to ask whether the server is still there. */
export const KEEP_ALIVE_DELAY = 30_000;

export function refuse(problem: string, cause?: unknown): never {
  throw new ConfigurationError(`connect: ${problem}`, cause === undefined ? undefined : { cause });
}
