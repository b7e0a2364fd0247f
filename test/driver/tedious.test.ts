import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { TimeoutError } from 'partitionable';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { setupOf } from '../../src/db/drivers/mssql/driver.js';
import { onStandIn } from '../mssql/stand-in/suite.js';

const PACKET = 4096;

/** Notes the requests. While `stalls`, it holds back all but the first packet of an answer until the client speaks. */
async function watch(url) {
  const wire = { requests: [], stalls: false };
  const proxy = createServer((client) => {
    const server = connect(new URL(url).port, '127.0.0.1');
    const held = [];
    let passed = 0;
    client.on('data', (data) => {
      wire.requests.push(data.toString('latin1').replaceAll('\0', ''));
      for (const rest of held.splice(0)) client.write(rest);
      passed = 0;
      server.write(data);
    });
    server.on('data', (data) => {
      const room = wire.stalls ? Math.max(PACKET - passed, 0) : data.length;
      passed += data.length;
      client.write(data.subarray(0, room));
      held.push(data.subarray(room));
    });
    client.on('error', () => {}).on('close', () => server.destroy());
    server.on('error', () => {});
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  return Object.assign(wire, { url: Object.assign(new URL(url), { port: proxy.address().port }).href });
}

test.each([
  ['sqlserver://db\\SQLEXPRESS;user=me', { server: 'db', instanceName: 'SQLEXPRESS' }],
  ['mssql://me:secret@db\\SQLEXPRESS/blog', { server: 'db', instanceName: 'SQLEXPRESS', password: 'secret' }],
  ['sqlserver://db\\SQLEXPRESS:1444;user=me', { server: 'db', port: 1444 }],
  ['sqlserver://db:1444;instanceName=SQLEXPRESS', { server: 'db', port: 1444 }],
  ['sqlserver://;serverName=db;portNumber=1444', { server: 'db', port: 1444 }],
  ['sqlserver://;serverName=db\\SQLEXPRESS', { server: 'db', instanceName: 'SQLEXPRESS' }],
  ['sqlserver://db;serverName=certified', { server: 'db', port: 1433, serverName: 'certified' }],
  ['sqlserver://db;password={a}}b}', { server: 'db', port: 1433, password: 'a}b' }],
  ['sqlserver://db;password={{a;}}};user=me', { server: 'db', port: 1433, password: '{a;}' }],
  ['sqlserver://db;password=a{;}b', { server: 'db', port: 1433, password: 'a;b' }],
])('reads %s as JDBC does', (url, expected) => {
  const { server, options, authentication } = setupOf(url, {}).client;
  const { port, instanceName, serverName } = options;
  const password = authentication.options.password || undefined;
  expect({ server, port, instanceName, serverName, password }).toEqual(expected);
});

test('refuses a value whose braces never close', () => {
  expect(() => setupOf('sqlserver://db;password={a}};user=me', {})).toThrow(/malformed/);
});

onStandIn('tedious', (db) => {
  beforeAll(async () => {
    await db.create({ notes: { id: 'id', body: 'string' } });
    await db.insert({ notes: Array.from({ length: 300 }, () => ({ body: 'thirty characters of some text' })) });
  });

  test('declares text of any usual length alike, so that one plan serves', async () => {
    const wire = await watch(db.url);
    const notes = (await db.connect({}, {}, wire.url)).get('Notes');
    wire.requests.length = 0;
    for (const body of ['', 'a', '\u00e9'.repeat(40)]) {
      await notes.find().where({ body }).toArray();
      await notes.updateAll({ body }, { id: 0 });
    }
    await notes
      .find()
      .where({ 'body LIKE': 'a'.repeat(4001) })
      .toArray();
    expect(wire.requests.join().match(/(?<=@\d )nvarchar\(\w+\)/g)).toEqual([
      ...Array(6).fill('nvarchar(4000)'),
      'nvarchar(max)',
    ]);
  });

  test('keeps the time until the last packet of an answer', async () => {
    const wire = await watch(db.url);
    const notes = (await db.connect({}, { pool: { max: 1 }, statementTimeout: 3000 }, wire.url)).get('Notes');
    wire.stalls = true;
    await expect(notes.find().toArray()).rejects.toThrow(TimeoutError);
    expect(await notes.find().count()).toBe(300);
  });
});
