import { readFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { datasets, rowCount } from '../datasets.js';
import { blocks, count, table } from './markdown.js';

const DRIVERS = ['better-sqlite3', 'pg', 'mysql2', 'postgres', 'sqlite3'];
const PEERS = ['drizzle-orm', 'orchid-orm', 'sequelize', '@mikro-orm/core'];

// Exact, since package.json pins every version.
const { dependencies } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
const versions = (names) => names.map((name) => `${name} ${dependencies[name]}`).join(', ');

export async function setupReport({ engines, cells }) {
  const servers = await Promise.all(engines.map(async (engine) => `${engine.title} ${await engine.version()}`));
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  return blocks(
    '## Setup',
    [
      `- Hardware: ${cpus()[0].model}, ${cpus().length} cores, ${memory}, ${process.platform} ${process.arch}`,
      `- Node ${process.versions.node}, ${servers.join(', ')}`,
      `- Drivers: ${versions(DRIVERS)}`,
      `- Peers: ${versions(PEERS)}`,
    ].join('\n'),
    cells.length > 0 &&
      table(['Cell', 'Parents', 'Loads', 'Children each', 'Rows in the table', 'Index'], cells.map(describe)),
  );
}

function describe({ name, dataset, root, parents, relations }) {
  const owners = [root, ...relations.map((relation) => relation.table)];
  const each = (text) => relations.map(text).join(', then ');
  const indexOn = (relation) => datasets[dataset].indexes.find((index) => index.startsWith(`${relation.table} `));
  return [
    name,
    `${count(parents)} ${root}`,
    each((relation) => `top ${relation.limit} of ${relation.target?.table ?? relation.table}`),
    each((relation, depth) => count(rowCount(dataset, relation.table) / rowCount(dataset, owners[depth]))),
    each((relation) => count(rowCount(dataset, relation.table))),
    each((relation) => (indexOn(relation) ? `\`${indexOn(relation)}\`` : 'none')),
  ];
}
