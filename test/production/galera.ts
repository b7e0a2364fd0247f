// A MariaDB Galera cluster on this machine, from Debian's mariadb-server, galera-4 and rsync.

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createConnection } from 'mysql2/promise';
import { pathOf } from './programs.js';
import { sleep, times } from './together.js';

const PROVIDER = '/usr/lib/galera/libgalera_smm.so';
const NOBODY = 65_534;
const owner = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;

/** Why no cluster can be started here, if so. */
export const missingGalera =
  existsSync(PROVIDER) && ['mariadbd', 'mariadb-install-db', 'rsync'].every(pathOf)
    ? undefined
    : 'mariadb-server, galera-4 or rsync is not installed';

/** They are all held at once, so that none comes twice. */
async function freePorts(count) {
  const servers = times(count, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

class Node {
  folder = mkdtempSync(join(tmpdir(), 'partitionable-galera-'));
  #process;

  constructor([port, group, increments, snapshots], settings) {
    if (owner) chownSync(this.folder, owner.uid, owner.gid);
    this.url = `mysql://root@127.0.0.1:${port}/test`;
    this.address = `127.0.0.1:${group}`;
    this.storage = ['--no-defaults', `--datadir=${join(this.folder, 'data')}`, '--innodb-log-file-size=16M'];
    const provider = [
      `gmcast.listen_addr=tcp://${this.address}`,
      `ist.recv_addr=127.0.0.1:${increments}`,
      'gcache.size=32M',
    ];
    this.settings = {
      port,
      'bind-address': '127.0.0.1',
      socket: join(this.folder, 'socket'),
      'log-error': join(this.folder, 'log.err'),
      'character-set-server': 'utf8mb4',
      'innodb-flush-log-at-trx-commit': 0,
      'innodb-autoinc-lock-mode': 2,
      'binlog-format': 'ROW',
      'wsrep-on': 'ON',
      'wsrep-provider': PROVIDER,
      'wsrep-provider-options': provider.join(';'),
      'wsrep-node-address': this.address,
      'wsrep-sst-method': 'rsync',
      'wsrep-sst-receive-address': `127.0.0.1:${snapshots}`,
      ...settings,
    };
  }

  async query(statement) {
    const connection = await createConnection(this.url);
    return (await connection.query(statement).finally(() => connection.destroy()))[0];
  }

  async start(nodes, ...more) {
    const settings = { ...this.settings, 'wsrep-cluster-address': `gcomm://${nodes.map(({ address }) => address)}` };
    const options = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
    // A group of its own, so that its rsync ends with it.
    const how = { ...owner, cwd: this.folder, stdio: 'ignore', detached: true };
    this.#process = spawn(pathOf('mariadbd'), [...this.storage, ...options, ...more], how);
    for (const deadline = Date.now() + 180_000; this.#isRunning && Date.now() < deadline; await sleep(250)) {
      const [state] = await this.query("show status like 'wsrep_local_state_comment'").catch(() => []);
      if (state?.Value === 'Synced') return;
    }
    throw new Error(`A Galera node did not start:\n${readFileSync(this.settings['log-error'], 'utf8').slice(-3000)}`);
  }

  async kill() {
    if (!this.#isRunning) return;
    process.kill(-this.#process.pid, 'SIGKILL');
    await once(this.#process, 'exit');
  }

  get #isRunning() {
    return this.#process?.exitCode === null && this.#process.signalCode === null;
  }
}

export class Galera {
  nodes = [];

  /** Three nodes, each with these options of mariadbd. */
  async start(settings = {}) {
    if (missingGalera) throw new Error(missingGalera);
    const ports = await freePorts(12);
    this.nodes = times(3, () => new Node(ports.splice(0, 4), settings));
    const [first, ...others] = this.nodes;
    const install = [...first.storage, '--auth-root-authentication-method=normal'];
    await promisify(execFile)(pathOf('mariadb-install-db'), install, { ...owner, cwd: first.folder });
    await first.start(this.nodes, '--wsrep-new-cluster');
    for (const node of others) {
      await promisify(execFile)('mkdir', ['data'], { ...owner, cwd: node.folder });
      await node.start(this.nodes);
    }
  }

  async stop() {
    await Promise.all(this.nodes.map((node) => node.kill()));
    for (const { folder } of this.nodes) rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
