// What SQL Server or Babelfish refuses, or silently gets wrong, although Microsoft's parser accepts it.

const MOST_PARAMETERS = 2098;

/** The text within each pair of brackets, and last the whole statement, with inner brackets reduced to `{number}`. */
function levelsOf(statement) {
  const levels = [];
  const open = [''];
  for (const piece of statement.match(/'[^']*'|"[^"]*"|[()]|[^()'"]+/g)) {
    if (piece === '(') open.push('');
    else if (piece === ')') open[open.length - 2] += `{${levels.push(open.pop().trim()) - 1}}`;
    else
      open[open.length - 1] += /^['"]/.test(piece)
        ? piece.replaceAll(/[^\w'"]/gu, (c) => `_${c.codePointAt(0)}`)
        : piece;
  }
  return [...levels, open[0].trim()];
}

const listOf = (text) => text.split(',').map((item) => item.trim());
const hasRepeats = (items) => new Set(items.map((item) => item.toLowerCase())).size < items.length;

/** Undefined for a column without a name. */
function columnNames(select) {
  const [, list] = /^select (?:distinct )?(?:top \{\d+\} )?(.*?)(?: from | union |$)/s.exec(select);
  return listOf(list).map((item) => /(?:\bas |^|\.)("\w+"|[a-z_]\w*|\*)$/i.exec(item)?.[1].replaceAll('"', ''));
}

/** The cells of one column of a VALUES list are converted to a common type, as those of a UNION are. */
function problemOfCells(cells, parameters, isDerived) {
  const valueOf = (cell) => parameters[/@(\d+)/.exec(cell)?.[1] - 1];
  const bare = cells.filter((cell) => /^@\d+$/.test(cell)).map((cell) => typeof valueOf(cell));
  const sizes = cells.flatMap((cell) =>
    cell.match(/ as decimal\((\d+), (\d+)\)\)$/) ? [cell.match(/\d+/g).slice(-2)] : [],
  );
  const digits = Math.max(...sizes.map(([all, scale]) => all - scale)) + Math.max(...sizes.map(([, scale]) => scale));
  const hasLongVarchar = cells.some((cell) => cell.includes(' as varchar(') && valueOf(cell)?.length > 4000);
  if (isDerived && cells.every((cell) => cell === 'null')) return 'a column of bare NULLs, which is an int';
  if (isDerived && cells.includes('default')) return 'DEFAULT outside an INSERT';
  if (bare.includes('string') && bare.some((type) => type !== 'string')) return 'text and numbers in one column';
  if (digits > 38) return 'decimals that round each other';
  if (hasLongVarchar && bare.includes('string')) return 'long text that Unicode text beside it cuts';
}

/** @param identities The name of each table's identity column, both quoted. */
export function problemsOf(statement, parameters = [], identities = new Map()) {
  const levels = levelsOf(statement);
  const inside = (text) => text.replaceAll(/\{(\d+)\}/g, (_all, i) => `(${inside(levels[i])})`);
  const problems = parameters.length > MOST_PARAMETERS ? ['too many parameters'] : [];
  const refuse = (isBroken, problem) => isBroken && problems.push(problem);

  const [, merged, assignments] = /\bmerge into (\S+) .* then update set (.*) when not matched/s.exec(statement) ?? [];
  refuse(assignments?.includes(`${identities.get(merged)} = `), 'an update of an identity');
  refuse(/\bmerge into \S+ (?!with \(holdlock\))/.test(statement), 'a MERGE that two callers can both insert by');
  refuse(/\bon delete restrict\b/.test(statement), 'ON DELETE RESTRICT');
  refuse(/ output .* default values/.test(statement), 'OUTPUT with DEFAULT VALUES');
  refuse(
    /identity_insert \S+ on/.test(statement) && !/identity_insert \S+ off/.test(statement),
    'IDENTITY_INSERT left on',
  );
  for (const [, n] of statement.matchAll(/(?<!cast\()@(\d+)\b/g))
    refuse(typeof parameters[n - 1] === 'string' && /^-?[\d.]+e\+\d+$/.test(parameters[n - 1]), 'a float as text');

  levels.forEach((level, i) => {
    const tuples = /\bvalues ((?:\{\d+\}(?:, )?)+)/.exec(level)?.[1].match(/\d+/g) ?? [];
    const rows = tuples.map((at) => listOf(levels[at]).map(inside));
    for (const at of rows[0]?.keys() ?? []) {
      const problem = problemOfCells(
        rows.map((row) => row[at]),
        parameters,
        level.startsWith('values'),
      );
      refuse(problem, problem);
    }
    const isNested = i < levels.length - 1;
    const hasTop = /\bselect top\b/.test(level);
    const hasOffset = /\boffset \S+ rows/.test(level);
    const order = /\border by (.*?)(?: offset |$)/s.exec(level)?.[1];
    const sorts = order ? listOf(order).map((item) => item.replace(/ (asc|desc)$/, '')) : [];
    refuse(hasTop && hasOffset, 'TOP with OFFSET');
    refuse(/\bfetch next 0 /.test(level), 'FETCH of no rows');
    refuse(isNested && /^with\b/.test(level), 'a nested WITH');
    refuse(isNested && /^select\b/.test(level) && order && !hasTop && !hasOffset, 'ORDER BY in a subquery');
    refuse(hasRepeats(sorts.map(inside)), 'one column twice in ORDER BY');
    refuse(
      sorts.some((item) => /^\(*@\d+\)*$/.test(inside(item))),
      'a constant in ORDER BY',
    );
    for (const [, window] of level.matchAll(/\b(?:row_number|rank)\{\d+\} over \{(\d+)\}/g))
      refuse(!levels[window].includes('order by'), 'a ranking without ORDER BY');
    for (const [, table] of level.matchAll(/(?:\b(?:from|join|apply)|(?:\bwith|,) [\w"]+ as) \{(\d+)\}/g)) {
      const names = levels[table].startsWith('select') ? columnNames(levels[table]) : [];
      if (names.includes(undefined)) problems.push('a derived table with a nameless column');
      else refuse(hasRepeats(names), 'a derived table with two columns of one name');
    }
  });
  return problems;
}
