import type Pg from 'pg';
import type { Pin } from '../../../engines/postgres/settings.js';
import { postgres } from '../engines.js';
import { CONNECT_TIMEOUT, type Driver, type DriverSettings, KEEP_ALIVE_DELAY } from '../driver.js';
import { loadLibrary } from '../libraries.js';
import { ConnectionPool } from '../pool.js';
import { orPlainText, type Tls, tlsOf } from '../tls.js';
import { type Parameters, parseServerUrl } from '../url.js';
import { PgConnection, type Setup } from './connection.js';
import { statementsOf } from './statements.js';

const PASSED_ON = ['application_name', 'fallback_application_name', 'options', 'client_encoding'];
const TIMEOUTS = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'];
const ROLES = ['any', 'read-write', 'primary', 'read-only', 'standby'] as const;

function serverSettings(parameters: Parameters, { statementTimeout }: DriverSettings): Pin[] {
  const quote = (name: string): string => `"${name.trim().replaceAll('"', '""')}"`;
  const schemas = parameters.text('schema')?.split(',').map(quote).join();
  // pg's own query_timeout only stops waiting, and the statement would run on.
  const queryTimeout = parameters.whole('query_timeout');
  const settings: Record<string, string | undefined> = {
    ...Object.fromEntries(TIMEOUTS.map((name) => [name, parameters.text(name)])),
    ...(statementTimeout && { statement_timeout: String(statementTimeout) }),
    search_path: schemas ?? parameters.text('search_path', 'currentSchema'),
  };
  if (queryTimeout) settings.statement_timeout ??= String(queryTimeout);
  return Object.entries(settings).flatMap(([name, value]) => (value ? { name, value } : []));
}

function setupOf(url: string, settings: DriverSettings): Setup & { max?: number; tls?: Tls | false } {
  const { parameters, ...login } = parseServerUrl(url);
  const sslnegotiation = parameters.choice('sslnegotiation', ['postgres', 'direct']);
  const binding = parameters.choice('channel_binding', ['disable', 'prefer', 'require']);
  const tls = tlsOf(parameters, settings, {
    // As in pg itself.
    alwaysVerifies: !parameters.flag('uselibpqcompat'),
    isImplied: sslnegotiation === 'direct' || binding === 'require',
  });
  const client: Pg.ClientConfig = {
    ...login,
    ...Object.fromEntries(PASSED_ON.map((name) => [name, parameters.text(name)])),
    // Older versions of pg tell TLS no host for an IP address.
    ssl: tls && { ...(login.host && { host: login.host }), ...tls.options },
    sslnegotiation,
    enableChannelBinding: binding !== undefined && binding !== 'disable',
    connectionTimeoutMillis: parameters.seconds('connect_timeout') ?? CONNECT_TIMEOUT,
    keepAlive: parameters.flag('keepalives') ?? true,
    keepAliveInitialDelayMillis: parameters.seconds('keepalives_idle') ?? KEEP_ALIVE_DELAY,
  };
  const max = parameters.poolSize();
  const setup = {
    client,
    tls,
    settings: serverSettings(parameters, settings),
    role: parameters.choice('target_session_attrs', ROLES) ?? 'any',
    isPooled: parameters.flag('pgbouncer') ?? false,
    prepares: settings.preparedStatements,
    max: settings.pool?.max ?? max,
  };
  parameters.reportRest('PostgreSQL');
  return setup;
}

export const pg: Driver = {
  engine: postgres,
  schemes: ['postgres:', 'postgresql:'],

  async open(url, settings) {
    const setup = setupOf(url, settings);
    const library = await loadLibrary<typeof Pg>('pg', 'PostgreSQL');
    const statements = statementsOf(library);
    // A connection keeps the statements it prepared first, so it is renewed now and then.
    const limits = { max: setup.max, idleSeconds: 10, lifeSeconds: 3600 };
    const open = (given: Setup): Promise<PgConnection> => new PgConnection(library, statements, given).open();
    const plain = { ...setup, client: { ...setup.client, ssl: false } };
    return new ConnectionPool(() => open(setup).catch(orPlainText(setup.tls, () => open(plain))), limits);
  },
};
