// Database servers that a test starts in a temporary folder, and so may set up and kill as it likes.

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { connect } from 'partitionable';
import { vi } from 'vitest';
import { pathOf } from './programs.js';

const NOBODY = 65_534;
// Neither server runs as root.
const owner = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;

export const PASSWORD = 'p@ss:w/rd#1';

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

class OwnServer {
  folder = mkdtempSync(join(tmpdir(), 'partitionable-server-'));
  port;
  url;
  #process;

  constructor({ hasTls = true } = {}) {
    this.hasTls = hasTls;
    if (owner) chownSync(this.folder, owner.uid, owner.gid);
  }

  path(name) {
    return join(this.folder, name);
  }

  run(program, ...args) {
    return promisify(execFile)(pathOf(program), args, { ...owner, cwd: this.folder });
  }

  /** A self-signed certificate for `localhost`, which is its own authority. */
  async certify() {
    const request =
      'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -addext subjectAltName=DNS:localhost';
    await this.run('openssl', ...request.split(' '), '-keyout', 'server.key', '-out', 'server.crt');
    this.ca = readFileSync(this.path('server.crt'), 'utf8');
  }

  async start() {
    const [program, ...args] = this.command();
    this.#process = spawn(pathOf(program), args, { ...owner, cwd: this.folder, stdio: 'ignore' });
    await vi.waitFor(async () => (await connect(this.url)).close(), { timeout: 90_000, interval: 100 });
    return this;
  }

  /** Ends it without a clean shutdown. */
  async crash() {
    const running = this.#process;
    if (running?.exitCode === null && running.kill(this.crashSignal)) await once(running, 'exit');
  }

  async remove() {
    await this.crash();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

export class OwnPostgres extends OwnServer {
  crashSignal = 'SIGQUIT';

  /** With a primary, it becomes a streaming replica of that. */
  async create(primary = undefined) {
    this.port = await freePort();
    this.url = `postgres://owner:${encodeURIComponent(PASSWORD)}@localhost:${this.port}/postgres`;
    await this.certify();
    if (primary) {
      await this.run('pg_basebackup', '-d', primary.url, '-D', 'data', '-R', '--checkpoint=fast', '--no-sync');
    } else {
      writeFileSync(this.path('password'), PASSWORD);
      const settings = '-D data -U owner -A scram-sha-256 --pwfile password -E UTF8 --no-locale --no-sync';
      await this.run('initdb', ...settings.split(' '));
    }
    return this.start();
  }

  command() {
    const settings = {
      port: this.port,
      listen_addresses: '127.0.0.1',
      unix_socket_directories: this.folder,
      fsync: 'off',
      ssl: this.hasTls ? 'on' : 'off',
      ssl_cert_file: this.path('server.crt'),
      ssl_key_file: this.path('server.key'),
    };
    return ['postgres', '-D', 'data', ...Object.entries(settings).map(([name, value]) => `--${name}=${value}`)];
  }
}

export class OwnMariaDb extends OwnServer {
  crashSignal = 'SIGKILL';

  async create() {
    this.port = await freePort();
    this.url = `mysql://owner:${encodeURIComponent(PASSWORD)}@localhost:${this.port}/own`;
    await this.certify();
    await this.run('mariadb-install-db', ...this.#storage, '--skip-test-db');
    const setUp = [
      'create database if not exists own',
      `create user if not exists owner identified by '${PASSWORD}'`,
      'grant all on own.* to owner',
      'grant all on `partitionable%`.* to owner',
      'grant super on *.* to owner',
    ];
    writeFileSync(this.path('init.sql'), setUp.map((statement) => `${statement};\n`).join(''));
    return this.start();
  }

  get #storage() {
    return ['--no-defaults', `--datadir=${this.path('data')}`, '--innodb-log-file-size=4M'];
  }

  command() {
    const tls = this.hasTls && { 'ssl-cert': 'server.crt', 'ssl-key': 'server.key' };
    const files = { socket: 'socket', 'init-file': 'init.sql', ...tls };
    const paths = Object.entries(files).map(([option, name]) => `--${option}=${this.path(name)}`);
    return [
      'mariadbd',
      ...this.#storage,
      `--port=${this.port}`,
      '--bind-address=127.0.0.1',
      `--ssl=${this.hasTls}`,
      ...paths,
    ];
  }
}
