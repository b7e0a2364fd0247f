// `open(engine, url, { max })` gives a session: `close()`, and `cells`, which has a function for each kind of cell that
// it enters. That gives the call, or several by name. Modules load on use, so that --only needs only what it names.

const STRATEGIES = ['seek', 'inSubqueryCTE', 'inSubqueryJoin', 'innerJoinCTE', 'innerJoinSubquery'];
const AUTO = { filterStrategy: 'auto' };

const contender = (name, title, group, file, options = {}, enters = () => true) => ({
  name,
  title,
  group,
  enters,
  open: async (engine, url, more) => (await import(file)).open(engine, url, { ...options, ...more }),
});

// A strategy makes no difference to a write.
const reads = (cell) => ['requests', 'grid'].includes(cell.group);
const among =
  (...names) =>
  (cell) =>
    names.includes(cell.name);

/** One way of using the package, which is set against `auto` in the cells that it concerns. */
const variant = (name, title, cells, options = {}) =>
  contender(name, title, 'variants', './ours.js', { ...AUTO, ...options }, among(...cells));

// It gets a module of its own, so that V8 optimises the calls for each build apart.
const base = (name, title, options, enters) =>
  contender(name, title, 'base', './ours.js?base', { ...options, build: process.env.BENCH_BASE }, enters);

const peer = (name, title, file, options = {}, only = undefined) =>
  contender(
    name,
    title,
    'peers',
    `./peers/${file}.js`,
    options,
    (cell, engine) => !cell.oursOnly && (!only || engine === only),
  );

const ON_KYSELY = ['feed', 'one', 'graph'];

export const contenders = [
  contender('hand', 'By hand', 'hand', './by-hand/index.js'),
  contender('auto', '**Ours, `auto`**', 'ours', './ours.js', AUTO),
  contender('default', 'Ours, default strategy', 'ours', './ours.js', {}, reads),
  contender(
    'camel',
    'Ours, `auto`, camelCase',
    'named',
    './ours.js',
    { ...AUTO, naming: 'camelCase' },
    (cell) => cell.group !== 'features',
  ),
  ...STRATEGIES.map((name) =>
    contender(name, `Ours, \`${name}\``, 'named', './ours.js', { filterStrategy: name }, reads),
  ),
  variant('few-pages', 'Ours, 20 pages', ['pages'], { hasFewPages: true }),
  variant('rules', 'Ours, with rules', ['checked'], { hasRules: true }),
  variant('scoped', 'Ours, with scopes', ['tenant-feed', 'tenant-save'], { hasScopes: true }),
  variant('cached', 'Ours, with a schema cache', ['start', 'connect']),
  variant('on-kysely', 'Ours, on a Kysely instance', ON_KYSELY, { isOnKysely: true }),
  contender('kysely', 'Plain Kysely', 'variants', './plain-kysely.js', {}, among(...ON_KYSELY)),
  base('base-auto', 'The base, `auto`', AUTO),
  base('base-default', 'The base, default strategy', {}, reads),
  peer('drizzle-prepared', 'Drizzle, prepared', 'drizzle', { prepared: true }),
  peer('drizzle', 'Drizzle', 'drizzle'),
  peer('orchid', 'Orchid', 'orchid', {}, 'postgres'),
  peer('prisma', 'Prisma', 'prisma'),
];
