import { cells, groups } from '../cells/index.js';
import { CALLERS, POOL } from '../concurrent.js';
import { contenders } from '../contenders.js';
import { datasets, rowCount } from '../datasets.js';
import { blocks, count, figure, table, times } from './markdown.js';

const TITLES = { requests: 'Requests', grid: 'Top N per parent', questions: 'Other top-N questions', writes: 'Writes' };
// Less than this is within the noise.
const CLEAR = 1.1;
const FIRST = groups.writes.map(({ name }) => `first ${name}`);

const distinct = (results, key) => [...new Set(results.map((result) => result[key]))];
const contenderOf = (name) => contenders.find((contender) => contender.name === name);
const find = (results, wanted) =>
  results.find((result) => Object.entries(wanted).every(([key, value]) => result[key] === value));
const failed = (result) => (result.wrongRows ? 'wrong rows' : 'fails');
const isVariant = ({ contender }) => contenderOf(contender)?.group === 'variants';
const duration = (ms) => (ms < 1 ? `${figure(ms * 1000)} µs` : `${figure(ms)} ms`);
const shown = (result) => (!result ? '' : result.error ? failed(result) : duration(result.ms));
const section = (title, results, ...parts) => results.length > 0 && blocks(`### ${title}`, ...parts).trim();

/** A table with a row for each engine and contender. */
function byContender(results, head, valuesOf) {
  const rows = distinct(results, 'engine').flatMap((engine) =>
    contenders
      .filter(({ name }) => find(results, { engine, contender: name }))
      .map(({ name, title }, i) => [
        i === 0 ? `**${engine}**: ${title}` : title,
        ...valuesOf({ engine, contender: name }),
      ]),
  );
  return table(['', ...head], rows);
}

function describe({ name, text, dataset, group, relations = [] }) {
  if (group === 'writes' || group === 'requests') return `- **${name}**: ${text}.`;
  const child = relations.at(-1)?.table ?? 'comments';
  const { articles, indexes } = datasets[dataset];
  const index = indexes.find((one) => one.startsWith(`${child} `));
  const unusual = !index ? ', with no index' : index.includes(',') ? '' : ', indexed by the foreign key alone';
  return `- **${name}**: ${text}; of ${count(rowCount(dataset, child) / articles)} each${unusual}.`;
}

/** A multiple of the hand-written time, or else the time. */
function timing(results, wanted) {
  const [result, hand] = [wanted, { ...wanted, contender: 'hand' }].map((one) => find(results, one));
  return result?.ms && hand?.ms && hand !== result ? times(result.ms / hand.ms) : shown(result);
}

function timings(group, all) {
  // In the larger reads, Drizzle takes about as long whether it is prepared or not.
  const isShown = (result) => !isVariant(result) && !(group === 'grid' && result.contender === 'drizzle');
  const own = groups[group].filter(({ name }) => find(all, { cell: name }));
  const results = all.filter((result) => own.some(({ name }) => name === result.cell) && isShown(result));
  const names = own.map(({ name }) => name);
  return section(
    TITLES[group],
    results,
    own.map(describe).join('\n'),
    byContender(results, names, (row) => names.map((cell) => timing(results, { ...row, cell }))),
  );
}

/** Each is a title, a cell, and the two contenders whose times are divided. */
const COSTS = [
  ['`paginate()` over 300 pages, against 20', 'pages', 'auto', 'few-pages'],
  ['1,000 rows with `isUnique` and `existsIn`, against none', 'checked', 'rules', 'auto'],
  ['A feed under scopes, against the same conditions by hand', 'tenant-feed', 'scoped', 'auto'],
  ['A save under a scope, against the same value by hand', 'tenant-save', 'scoped', 'auto'],
  ['`connect()` to 400 tables with a schema cache, against none', 'connect', 'cached', 'auto'],
  ...['feed', 'one', 'graph'].flatMap((cell) => [
    [`${cell} on a Kysely instance, against a URL`, cell, 'on-kysely', 'auto'],
    [`${cell} on a Kysely instance, against plain Kysely`, cell, 'on-kysely', 'kysely'],
  ]),
];

/** A table with a column for each engine, and a row for each of these pairs that has run. */
function ratios(results, pairs) {
  const engines = distinct(results, 'engine');
  const rows = pairs.map(([title, cell, ...names]) => [
    title,
    ...engines.map((engine) => {
      const [one, other] = names.map((contender) => find(results, { engine, cell, contender })?.ms);
      return one && other ? times(one / other) : '';
    }),
  ]);
  const filled = rows.filter((row) => row.slice(1).some(Boolean));
  return filled.length > 0 && table(['', ...engines], filled);
}

function costs(results) {
  const rows = ratios(results, COSTS);
  return (
    rows && section('What a feature costs', results, 'Each is a multiple of the time that it is set against.', rows)
  );
}

function againstBase(results, base) {
  const pairs = ['auto', 'default'].flatMap((name) =>
    distinct(results, 'cell').map((cell) => [
      name === 'auto' ? cell : `${cell}, default strategy`,
      cell,
      name,
      `base-${name}`,
    ]),
  );
  return section(`Against ${base}`, results, "Our time, as a multiple of that build's.", ratios(results, pairs));
}

function cold(all) {
  const of = (...names) => all.filter(({ cell }) => names.includes(cell));
  const [imports, starts, firsts] = [of('import', 'require'), of('start', 'connect'), of(...FIRST)];
  const loading = (contender) => {
    const title = { auto: '**Ours**', kysely: 'Kysely alone', drizzle: 'Drizzle, with pg' }[contender];
    const values = ['import', 'require'].map((cell) => {
      const [own, kysely] = [contender, 'kysely'].map((name) => find(imports, { contender: name, cell }));
      return contender === 'auto' && own?.ms && kysely?.ms
        ? `${shown(own)}, ${times(own.ms / kysely.ms)} Kysely's`
        : shown(own);
    });
    return [title ?? contenderOf(contender).title, ...values];
  };
  return section(
    'A new process',
    [...imports, ...starts, ...firsts],
    imports.length > 0 &&
      table(['Loading', 'By `import`', 'By `require`'], distinct(imports, 'contender').map(loading)),
    starts.length > 0 &&
      byContender(starts, ['From process start to the first detail', '`connect()` to 400 tables'], (row) =>
        ['start', 'connect'].map((cell) => shown(find(starts, { ...row, cell }))),
      ),
    firsts.length > 0 &&
      "The mean of each write in a process's first 1,000 calls, of which ten are thousand and ten links:",
    firsts.length > 0 &&
      byContender(
        firsts,
        groups.writes.map(({ name }) => name),
        (row) => FIRST.map((cell) => timing(firsts, { ...row, cell })),
      ),
  );
}

const concurrent = (results) =>
  section(
    'Under load',
    results,
    `${CALLERS} callers on a pool of ${POOL} connections, each making the calls get, detail and feed in turn.`,
    byContender(results, ['Requests a second', '99th percentile'], (row) => {
      const result = find(results, row);
      return result.error ? [failed(result), ''] : [count(Math.round(result.perSecond)), `${figure(result.p99)} ms`];
    }),
  );

const paging = (results) =>
  section(
    'Paging',
    results,
    "Pages of two children by cursors, under `seek`, from the deep cell's table, in ms.",
    table(
      ['Engine', 'Parents', 'Page 1', 'Page 2', 'Page 1,000'],
      results.map((one) => [one.engine, one.parents, ...[one.firstMs, one.secondMs, one.lateMs].map(figure)]),
    ),
  );

function heap(results) {
  const rows = distinct(results, 'engine').map((engine) => {
    const [plain, ours] = ['hand', 'auto'].map((contender) => find(results, { engine, contender })?.bytes / 2 ** 20);
    return [engine, `${figure(plain)} MiB`, `${figure(ours)} MiB`, times(ours / plain)];
  });
  return section(
    'Heap',
    results,
    'What 100,000 comments retain.',
    table(['Engine', 'Plain rows', 'Entities', 'Ratio'], rows),
  );
}

function losses(results) {
  const cost = ({ ms, perSecond }) => ms ?? 1 / perSecond;
  const peers = results.filter(({ contender, error }) => contenderOf(contender)?.group === 'peers' && !error);
  const lines = distinct(peers, 'engine').flatMap((engine) => {
    const lost = [...cells.map(({ name }) => name), 'concurrent', 'start', ...FIRST].flatMap((cell) => {
      const ours = find(results, { engine, cell, contender: cell === 'start' ? 'cached' : 'auto' });
      const [fastest] = peers
        .filter((one) => one.engine === engine && one.cell === cell)
        .sort((a, b) => cost(a) - cost(b));
      const ratio = ours && fastest ? cost(ours) / cost(fastest) : 0;
      return ratio >= CLEAR ? [`${cell} (${times(ratio)} ${contenderOf(fastest.contender).title})`] : [];
    });
    return `- ${engine}: ${lost.join('; ') || 'none'}.`;
  });
  const text = 'The cells in which `auto` takes at least a tenth longer than the fastest peer:';
  return section('Where a peer is faster', peers, text, lines.join('\n'));
}

function failures(all) {
  const results = all.filter(({ error }) => error);
  const line = ({ engine, cell, contender, error }) =>
    `- ${engine}, ${cell}, ${contenderOf(contender).title}: ${error}`;
  return section('Failures', results, results.map(line).join('\n'));
}

export function resultsReport(all, { base }) {
  const results = all.filter(({ contender }) => contenderOf(contender)?.group !== 'base');
  const of = (name) => results.filter(({ cell }) => cell === name);
  return blocks(
    timings('requests', results),
    concurrent(of('concurrent')),
    ...['grid', 'questions', 'writes'].map((group) => timings(group, results)),
    costs(results),
    cold(results),
    paging(of('paging')),
    heap(of('heap')),
    losses(results),
    failures(base ? all : results),
    base && againstBase(all, base),
  );
}
