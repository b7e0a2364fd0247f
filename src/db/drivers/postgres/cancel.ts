import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions as TlsOptions } from 'node:tls';
import type Pg from 'pg';
import { CONNECT_TIMEOUT } from '../driver.js';

const TLS_REQUEST = 80_877_103;
const CANCEL_REQUEST = 80_877_102;

/** What the server told the client at login. pg does not document that it keeps these. */
export function keyOf(client: Pg.Client): { processID: number; secretKey: number } | undefined {
  const { processID, secretKey } = client as { processID?: number; secretKey?: number };
  return Number.isInteger(processID) && Number.isInteger(secretKey)
    ? { processID: processID!, secretKey: secretKey! }
    : undefined;
}

function message(...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(4 + numbers.length * 4);
  [bytes.length, ...numbers].forEach((number, i) => bytes.writeInt32BE(number | 0, i * 4));
  return bytes;
}

/** The protocol's own request, which needs no login and which a pooler passes on. The server closes when it is done. */
export async function cancel(client: Pg.Client, config: Pg.ClientConfig): Promise<void> {
  const key = keyOf(client);
  if (!key) return;
  const { host, port } = client;
  const signal = AbortSignal.timeout(CONNECT_TIMEOUT);
  const plain = (host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host)).on(
    'error',
    () => {},
  );
  let socket: Socket = plain;
  try {
    if (client.ssl) {
      const isDirect = config.sslnegotiation === 'direct';
      if (!isDirect) plain.write(message(TLS_REQUEST));
      await once(plain, isDirect ? 'connect' : 'data', { signal });
      const names = {
        host,
        servername: isIP(host) ? undefined : host,
        ALPNProtocols: isDirect ? ['postgresql'] : undefined,
      };
      socket = connectTls({ ...names, ...((config.ssl ?? client.ssl) as TlsOptions), socket: plain }).on(
        'error',
        () => {},
      );
      await once(socket, 'secureConnect', { signal });
    }
    socket.resume().write(message(CANCEL_REQUEST, key.processID, key.secretKey));
    await once(socket, 'close', { signal }).catch((error: { code?: string }) => {
      if (error.code !== 'ECONNRESET') throw error;
    });
  } finally {
    socket.destroy();
  }
}
