// Nested reads with `take`. Where Prisma has both of its relation load strategies, it gets the faster.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const require = createRequire(import.meta.url);

// Each loads only its own adapter, as an application does, since the start of a process is timed too.
const mysql = {
  provider: 'mysql',
  adapter: async (url) => new (await import('@prisma/adapter-mariadb')).PrismaMariaDb(url),
};
const ENGINES = {
  sqlite: {
    provider: 'sqlite',
    adapter: async (url) =>
      new (await import('@prisma/adapter-better-sqlite3')).PrismaBetterSqlite3({
        url: url.replace('sqlite:', 'file:'),
      }),
  },
  postgres: {
    provider: 'postgresql',
    adapter: async (url) => new (await import('@prisma/adapter-pg')).PrismaPg({ connectionString: url }),
    joins: true,
  },
  mariadb: mysql,
  mysql: { ...mysql, joins: true },
};

function clientClass(engine, { provider, joins }) {
  const folder = join(import.meta.dirname, 'node_modules/.cache', `prisma-${engine}`);
  const file = join(folder, 'schema.prisma');
  const schema = [
    `generator client {\n provider = "prisma-client-js"\n output = "client"`,
    ` previewFeatures = [${joins ? '"relationJoins"' : ''}]\n}`,
    `datasource db {\n provider = "${provider}"\n}`,
    readFileSync(new URL('models.prisma', import.meta.url), 'utf8'),
  ].join('\n');
  if (!existsSync(join(folder, 'client')) || readFileSync(file, 'utf8') !== schema) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(file, schema);
    const env = { ...process.env, CHECKPOINT_DISABLE: '1' };
    const command = join(import.meta.dirname, 'node_modules/prisma/build/index.js');
    execFileSync(process.execPath, [command, 'generate', '--schema', file], { cwd: import.meta.dirname, env });
  }
  return require(join(folder, 'client')).PrismaClient;
}

const top = (sort, take) => ({ orderBy: [{ [sort]: 'desc' }, { id: 'asc' }], take });

function nested([relation, ...deeper]) {
  if (!relation) return undefined;
  const { table, sort, limit, target } = relation;
  return { [table]: { ...top(sort, limit), include: target ? { tag: true } : nested(deeper) } };
}

export async function open(engine, url) {
  const settings = ENGINES[engine];
  const db = new (clientClass(engine, settings))({ adapter: await settings.adapter(url) });
  const read = (call) =>
    Object.fromEntries(
      (settings.joins ? ['join', 'query'] : [undefined]).map((relationLoadStrategy) => [
        relationLoadStrategy ?? 'only',
        async (input) => await call(input, relationLoadStrategy && { relationLoadStrategy }),
      ]),
    );
  const select = { id: true };
  const createMany = async (model, data) =>
    await (settings.provider === 'mysql' ? model.createMany({ data }) : model.createManyAndReturn({ data, select }));

  const cells = {
    get:
      () =>
      async ({ id }) =>
        await db.articles.findUnique({ where: { id } }),
    detail: () =>
      read(({ id }, how) => db.articles.findUnique({ where: { id }, include: { comments: top('votes', 3) }, ...how })),
    feed: () =>
      read(({ after, votes }, how) =>
        db.articles.findMany({
          where: { created: { gt: after } },
          include: { author: true, comments: { ...top('votes', 3), where: { votes: { gte: votes } } } },
          orderBy: { created: 'asc' },
          take: 20,
          ...how,
        }),
      ),
    pages: () =>
      read(async ({ page }, how) => ({
        items: await db.articles.findMany({
          include: { comments: top('votes', 3) },
          orderBy: { id: 'asc' },
          skip: (page - 1) * 10,
          take: 10,
          ...how,
        }),
        totalCount: await db.articles.count(),
      })),
    load: ({ root, parents, relations }) =>
      read(({ skipped }, how) =>
        db[root].findMany({
          where: { id: { gt: skipped } },
          include: nested(relations),
          orderBy: { id: 'asc' },
          take: parents,
          ...how,
        }),
      ),
    one: () => async (data) => await db.comments.create({ data, select }),
    graph:
      () =>
      async ({ comments, ...article }) =>
        await db.articles.create({
          data: { ...article, comments: { createMany: { data: comments } } },
          select: { id: true, comments: { select, orderBy: { id: 'asc' } } },
        }),
    thousand: () => (rows) => createMany(db.comments, rows),
    links:
      () =>
      ({ id, tagIds }) =>
        createMany(
          db.articles_tags,
          tagIds.map((tag_id) => ({ article_id: id, tag_id })),
        ),
  };
  return { cells, close: () => db.$disconnect() };
}
