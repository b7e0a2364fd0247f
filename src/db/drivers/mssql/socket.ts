import { once } from 'node:events';
import { Socket, type TcpSocketConnectOpts } from 'node:net';

const NO_TLS = 'the server does not support TLS, and the URL has no encrypt=false';
/** The type of packet that opens a connection, and that then carries the TLS handshake. */
const PRELOGIN = 0x12;

/**
 * If a server says that it has no TLS, tedious 19 sends it the password in plain text, as its second packet. This
 * socket lets that packet through only if it starts a handshake.
 */
class TlsOnlySocket extends Socket {
  #packets = 0;

  /** Without it, each packet goes through `_write`. */
  override _writev = undefined;

  override _write(packet: Uint8Array, encoding: BufferEncoding, done: (error?: Error | null) => void): void {
    if (++this.#packets === 2 && packet[0] !== PRELOGIN) done(new Error(NO_TLS));
    else super._write(packet, encoding, done);
  }
}

/** For tedious's option `connector`, which is told the address after a redirect or the look-up of an instance. */
export async function connectForTls(
  { host, port }: TcpSocketConnectOpts,
  _lookup: unknown,
  signal: AbortSignal,
): Promise<Socket> {
  const socket = new TlsOnlySocket().connect({ host, port, autoSelectFamily: true });
  try {
    await once(socket, 'connect', { signal });
  } catch (error) {
    socket.destroy();
    throw error;
  }
  return socket;
}
