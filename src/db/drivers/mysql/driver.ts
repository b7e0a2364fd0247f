import { connect, type Socket } from 'node:net';
import type Mysql from 'mysql2';
import { mysql } from '../engines.js';
import { warnOnce } from '../../../sql/warn.js';
import { CONNECT_TIMEOUT, type Driver, type DriverSettings, KEEP_ALIVE_DELAY } from '../driver.js';
import { loadLibrary } from '../libraries.js';
import { ConnectionPool } from '../pool.js';
import { anyHost, orPlainText, type Tls, tlsOf } from '../tls.js';
import { type Parameters, parseServerUrl } from '../url.js';
import { MysqlConnection } from './connection.js';

/** mysql2's options that lose nothing of a value. Others, such as `decimalNumbers` and `timezone`, are reported. */
const PASSED_ON = `allowPublicKeyRetrieval bigNumberStrings compress connectAttributes dateStrings debug disableEval
  enableCleartextPlugin enableKeepAlive flags insecureAuth keepAliveInitialDelay localAddress maxAllowedPacket
  maxPreparedStatements multipleStatements noBackslashEscapes pipelining serverPublicKey stringifyObjects trace`.split(
  /\s+/,
);
const PASSWORDS = ['password1', 'password2', 'password3'];
const RDS_PROFILE = 'Amazon RDS';

function canGenerateCode(): boolean {
  try {
    return Boolean(new Function(''));
  } catch {
    return false;
  }
}

/**
 * For an IP address mysql2 tells TLS no host, and Node then takes the socket's `_host`. A Node without that would
 * look for `localhost`, and so refuse the server's certificate.
 */
function namedSocket({ config }: { config: { host: string; port: number; socketPath?: string } }): Socket {
  const { host, port, socketPath } = config;
  const socket = socketPath ? connect(socketPath) : connect(port, host);
  return Object.assign(socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_DELAY), { _host: host });
}

function tlsFor(parameters: Parameters, settings: DriverSettings): (Tls & { profile?: string }) | false | undefined {
  const isRds = parameters.left.some(({ key, value }) => key === 'ssl' && value === RDS_PROFILE);
  if (isRds) parameters.all('ssl');
  // The option can make TLS stricter, but cannot turn off what the URL asks for.
  const tls = tlsOf(parameters, settings.ssl ? settings : {}, { alwaysVerifies: false });
  if (tls && settings.ssl === false) warnOnce('connect: the URL asks for TLS, so the option ssl: false has no effect.');
  return isRds && !settings.ssl ? { options: {}, profile: RDS_PROFILE } : tls;
}

export function optionsOf(
  url: string,
  settings: DriverSettings,
): { client: Mysql.ConnectionOptions; tls?: Tls; max?: number } {
  const { parameters, ...login } = parseServerUrl(url);
  const tls = tlsFor(parameters, settings) || undefined;
  const ssl = tls && (tls.profile ?? { verifyIdentity: tls.options.checkServerIdentity !== anyHost, ...tls.options });
  // Any other character set would lose characters.
  const keepsAllCharacters = parameters.left.every(({ key, value }) => key !== 'charset' || /^utf8mb4/i.test(value));
  // mysql2's connectTimeout is in milliseconds, and the connect_timeout of other clients in seconds.
  const inSeconds = parameters.left.some(({ name }) => /^connect[-_]timeout$/i.test(name));
  const client = {
    ...login,
    socketPath: parameters.text('socketPath', 'socket', 'unix_socket'),
    charset: keepsAllCharacters ? parameters.text('charset') : undefined,
    connectTimeout: parameters[inSeconds ? 'seconds' : 'whole']('connectTimeout') ?? CONNECT_TIMEOUT,
    // Capturing a stack for every statement costs more than running a small one.
    trace: false,
    keepAliveInitialDelay: KEEP_ALIVE_DELAY,
    disableEval: !canGenerateCode(),
    ...parameters.options(PASSED_ON),
    ...Object.fromEntries(PASSWORDS.map((name) => [name, parameters.text(name)])),
    supportBigNumbers: true,
    jsonStrings: true,
    timezone: 'Z',
    ...(ssl && { ssl: ssl as Mysql.SslOptions, stream: namedSocket }),
  };
  const max = parameters.poolSize();
  parameters.reportRest('MySQL');
  return { client, tls, max: settings.pool?.max ?? max };
}

export const mysql2: Driver = {
  engine: mysql,
  schemes: ['mysql:', 'mariadb:'],

  async open(url, settings) {
    const { client, tls, max } = optionsOf(url, settings);
    const library = await loadLibrary<typeof Mysql>('mysql2', 'MySQL');
    const open = async (options: Mysql.ConnectionOptions): Promise<MysqlConnection> =>
      new MysqlConnection(
        () => library.createConnection({ ...options, rowsAsArray: true, dateStrings: true }),
        options.dateStrings,
      ).open(settings);
    const inPlainText = orPlainText(tls, () => open({ ...client, ssl: undefined }));
    const pool: ConnectionPool = new ConnectionPool(
      async () => {
        const connection = await open(client).catch(inPlainText);
        // MySQL's own limit is for selects only.
        if (!connection.isMaria) pool.timeout = settings.statementTimeout;
        return connection;
      },
      { max },
    );
    return pool;
  },
};
