// Just enough of SQL Server's wire protocol, TDS 7.4 without TLS, for the real tedious to log in and run requests.

import { once } from 'node:events';
import { createServer } from 'node:net';

const PACKET = { batch: 1, rpc: 3, reply: 4, attention: 6, transaction: 14, login: 16, prelogin: 18 };
const TRANSACTION_STEPS = { 5: 'begin', 7: 'commit', 8: 'rollback' };
const DONE = { more: 0x01, error: 0x02, count: 0x10, attention: 0x20 };
const UNLIMITED = 0xffff;
const PACKET_BODY = 4088;

const bytes = (...parts) => Buffer.concat(parts.map((part) => (Buffer.isBuffer(part) ? part : Buffer.from([part]))));
const int = (value, size) =>
  Buffer.from(Array.from({ length: size }, (_, i) => Number((BigInt(value) >> BigInt(8 * i)) & 0xffn)));
const string = (value, lengthSize = 1) => bytes(int(value.length, lengthSize), Buffer.from(value, 'utf16le'));
const token = (type, body) => bytes(type, int(body.length, 2), body);
const done = (status = 0, count = 0, type = 0xfd) => bytes(type, int(status, 2), int(0, 2), int(count, 8));
const chunked = (data) => bytes(int(data.length, 8), ...(data.length ? [int(data.length, 4), data] : []), int(0, 4));
const floats = (array) => Buffer.from(array.buffer);

/** For each type of a result's column: its description, and how a value is written. */
const COLUMN_TYPES = {
  int: () => [bytes(0x26, 4), (value) => bytes(4, int(value, 4))],
  bigint: () => [bytes(0x26, 8), (value) => bytes(8, int(value, 8))],
  real: () => [bytes(0x6d, 4), (value) => bytes(4, floats(Float32Array.of(value)))],
  float: () => [bytes(0x6d, 8), (value) => bytes(8, floats(Float64Array.of(value)))],
  decimal(values) {
    const scale = values.reduce((most, value) => Math.max(most, value?.split('.')[1]?.length ?? 0), 0);
    const write = (value) => {
      const [whole, fraction = ''] = value.replace('-', '').split('.');
      return bytes(17, value.startsWith('-') ? 0 : 1, int(whole + fraction.padEnd(scale, '0'), 16));
    };
    return [bytes(0x6a, 17, 38, scale), write];
  },
  binary: () => [bytes(0xa5, int(UNLIMITED, 2)), chunked, int(-1, 8)],
  text: () => [
    bytes(0xe7, int(UNLIMITED, 2), int(0x34_00d0_0409, 5)),
    (value) => chunked(Buffer.from(value, 'utf16le')),
    int(-1, 8),
  ],
};

function resultTokens({ columns = [], rows = [], count = rows.length, earlierCounts = [] }) {
  const start = bytes(...earlierCounts.map((earlier) => done(DONE.more | DONE.count, earlier, 0xff)));
  const end = bytes(done(DONE.more | DONE.count, count, 0xff), done(0, 0, 0xfe));
  if (columns.length === 0) return bytes(start, end);
  const types = columns.map(({ type }, i) => COLUMN_TYPES[type](rows.map((row) => row[i])));
  const header = columns.map(({ name }, i) => bytes(int(0, 4), int(1, 2), types[i][0], string(name)));
  const field = (value, i) => (value === null ? (types[i][2] ?? 0) : types[i][1](value));
  const body = Buffer.concat(rows.map((row) => bytes(0xd1, ...row.map(field))));
  return bytes(start, 0x81, int(columns.length, 2), ...header, body, end);
}

function transactionToken(step) {
  const id = bytes(8, int(1, 8));
  return token(0xe3, step === 'begin' ? bytes(8, id, 0) : bytes(step === 'commit' ? 9 : 10, 0, id));
}

function errorTokens({ number = 50_000, message, endsTransaction }) {
  const body = bytes(int(number, 4), 1, 16, string(message.slice(0, 2000), 2), string(''), string(''), int(1, 4));
  return bytes(token(0xaa, body), ...(endsTransaction ? [transactionToken('rollback')] : []), done(DONE.error));
}

function readLogin(data) {
  const field = (at) => data.subarray(data.readUInt16LE(at), data.readUInt16LE(at) + 2 * data.readUInt16LE(at + 2));
  const password = field(44).map((byte) => (((byte ^ 0xa5) << 4) | ((byte ^ 0xa5) >> 4)) & 0xff);
  const [user, secret, database] = [field(40), password, field(68)].map((value) => value.toString('utf16le'));
  return { user, password: secret, database };
}

/** The arguments of a call of sp_executesql: the statement, the declarations, and the values. */
function readArguments(data) {
  let at = data.readUInt32LE(0) + 6;
  const take = (size) => data.subarray(at, (at += size));
  const number = (size) => take(size).readUIntLE(0, size);

  function variable(isText) {
    const isChunked = number(2) === UNLIMITED;
    if (isText) take(5);
    if (!isChunked) {
      const size = number(2);
      return size === UNLIMITED ? null : take(size);
    }
    if (take(8).readBigInt64LE() === -1n) return null;
    const chunks = [];
    for (let size = number(4); size > 0; size = number(4)) chunks.push(take(size));
    return Buffer.concat(chunks);
  }

  function value(type) {
    if (type === 0xe7) return variable(true)?.toString('utf16le') ?? null;
    if (type === 0xa5) return variable(false);
    take(1);
    const fixed = take(number(1));
    if (type === 0x6d) return fixed.readDoubleLE();
    if (type === 0x26 || type === 0x68)
      return fixed.length === 8 ? fixed.readBigInt64LE() : fixed.readIntLE(0, fixed.length);
    throw new Error(`The stand-in takes no parameter of type 0x${type.toString(16)}.`);
  }

  const values = [];
  while (at < data.length) {
    take(2 * number(1) + 1);
    values.push(value(number(1)));
  }
  return values;
}

function converse(socket, logIn) {
  let session;

  async function answer(type, data) {
    if (type === PACKET.prelogin) return bytes(0, 0, 11, 0, 6, 1, 0, 17, 0, 1, 0xff, int(14, 6), 2);
    if (type === PACKET.attention) return done(DONE.attention);
    if (type === PACKET.login) {
      session = await logIn(readLogin(data));
      return bytes(token(0xad, bytes(1, 0x74, 0, 0, 4, string('Stand-in'), int(14, 4))), done());
    }
    if (type === PACKET.transaction) {
      const step = TRANSACTION_STEPS[data.readUInt16LE(data.readUInt32LE(0))];
      await session.transaction(step);
      return bytes(transactionToken(step), done());
    }
    // Only SET statements come as plain batches.
    if (type === PACKET.batch) return done();
    const [statement, , ...parameters] = readArguments(data);
    return resultTokens(await session.run(statement, parameters));
  }

  function send(data) {
    for (let at = 0; at < data.length; at += PACKET_BODY) {
      const body = data.subarray(at, at + PACKET_BODY);
      const isLast = at + PACKET_BODY >= data.length;
      socket.write(bytes(PACKET.reply, Number(isLast), int(body.length + 8, 2).reverse(), int(0, 4), body));
    }
  }

  let unread = Buffer.alloc(0);
  let turn = Promise.resolve();
  const message = [];
  socket.on('data', (data) => {
    unread = bytes(unread, data);
    while (unread.length >= 8 && unread.length >= unread.readUInt16BE(2)) {
      const [type, status] = unread;
      message.push(unread.subarray(8, unread.readUInt16BE(2)));
      unread = unread.subarray(unread.readUInt16BE(2));
      if (!(status & 1)) continue;
      const request = Buffer.concat(message.splice(0));
      if (type === PACKET.attention) session.cancel();
      turn = turn.then(() => answer(type, request).catch(errorTokens)).then(send);
    }
  });
  socket.on('error', () => {}).on('close', () => turn.then(() => session?.close()));
}

/**
 * Listens on a free local port. `logIn({ user, password, database })` gives a session, with
 * `run(statement, parameters)`, `transaction(step)`, `cancel()` and `close()`.
 */
export async function serveTds(logIn) {
  const server = createServer({ noDelay: true }, (socket) => converse(socket, logIn));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: server.address().port, close: () => void server.close() };
}
