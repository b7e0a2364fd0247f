import type * as Tedious from 'tedious';
import { mssql } from '../engines.js';
import { CONNECT_TIMEOUT, type Driver, type DriverSettings } from '../driver.js';
import { loadLibrary } from '../libraries.js';
import { ConnectionPool } from '../pool.js';
import { tlsOf } from '../tls.js';
import { parseServerUrl } from '../url.js';
import { type Setup, TediousConnection } from './connection.js';

const PASSED_ON = ['cancelTimeout', 'connectionRetryInterval', 'maxRetriesOnTransientErrors', 'packetSize'];

export function setupOf(url: string, settings: DriverSettings): Setup & { max?: number } {
  const { parameters, host, port, user, password, database } = parseServerUrl(url);
  const isStrict = parameters.left.some(({ key, value }) => key === 'encrypt' && /^strict$/i.test(value));
  // To JDBC `serverName` is the host. Beside a host it is, as to tedious, the name in the certificate.
  const [server, instance] = (host ?? parameters.text('serverName', 'server') ?? 'localhost').split('\\');
  const serverName = parameters.text('hostNameInCertificate', 'serverName');
  const tls = tlsOf(parameters, settings, { alwaysVerifies: true, isImplied: true }) || undefined;
  const instanceName = parameters.text('instanceName') ?? instance;
  // tedious's connectTimeout is in milliseconds, and that of Microsoft's clients in seconds.
  const inMilliseconds = parameters.left.some(({ name }) => name === 'connectTimeout');
  const timeout = parameters[inMilliseconds ? 'whole' : 'seconds']('connectTimeout', 'loginTimeout');
  const requestTimeout = parameters.whole('requestTimeout');
  const options = {
    // A port comes before an instance's name, which only serves to look one up.
    ...(instanceName && port === undefined ? { instanceName } : { port: port ?? 1433 }),
    database,
    encrypt: tls !== undefined && (isStrict ? 'strict' : true),
    trustServerCertificate: tls?.options.rejectUnauthorized === false,
    serverName: tls?.options.servername ?? serverName,
    cryptoCredentialsDetails: tls?.options,
    readOnlyIntent: parameters.choice('applicationIntent', ['ReadWrite', 'ReadOnly']) === 'ReadOnly',
    multiSubnetFailover: parameters.flag('multiSubnetFailover') ?? false,
    appName: parameters.text('appName', 'applicationName', 'app'),
    workstationId: parameters.text('workstationId'),
    connectTimeout: timeout || CONNECT_TIMEOUT,
    // tedious would stop its clock at the first packet of the answer.
    requestTimeout: 0,
    ...parameters.options(PASSED_ON),
  };
  const max = parameters.poolSize();
  parameters.reportRest('SQL Server');
  return {
    client: {
      server,
      authentication: { type: 'default', options: { userName: user ?? '', password: password ?? '' } },
      options,
    },
    statementTimeout: settings.statementTimeout ?? requestTimeout,
    max: settings.pool?.max ?? max,
  };
}

export const tedious: Driver = {
  engine: mssql,
  schemes: ['mssql:', 'sqlserver:'],

  async open(url, settings) {
    const setup = setupOf(url, settings);
    const library = await loadLibrary<typeof Tedious>('tedious', 'SQL Server', 'tedious tarn');
    return new ConnectionPool(async () => new TediousConnection(library, setup).open(), {
      max: setup.max,
      idleSeconds: 30,
    });
  },
};
