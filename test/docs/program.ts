// Turns a page's blocks into modules. Each statement stays on its line of the page, so errors name that line.

import { ts } from './compiler.js';

const CLAIM = /^\s*\/\/ (=>|throws) (.*(?:\n\s*\/\/ {2,}.*)*)/;
const IN_INITIALIZE = /\/\/ In (\w+Table)'s initialize\(\)/g;
const END_OF_BLOCK = "_claims.page.printed.push('');";
const BLOG_CLASSES = ['ArticlesTable', 'AuthorsTable', 'CommentsTable', 'StudentsTable', 'TagsTable'];

const blank = (text) => text.replace(/[^\n]/g, '');

function isCast(node) {
  if (ts.isAsExpression(node)) return !ts.isConstTypeReference(node.type);
  return ts.isTypeAssertionExpression(node) || node.kind === ts.SyntaxKind.AnyKeyword;
}

/** One import per name, so that the same one in two blocks can be dropped. */
function importsOf(node) {
  const { name, namedBindings: named, isTypeOnly } = node.importClause ?? {};
  if (name || !named || !ts.isNamedImports(named)) return [[node.getText(), node.getText().replaceAll('\n', ' ')]];
  return named.elements.map((element) => [
    element.name.text,
    `import ${isTypeOnly ? 'type ' : ''}{ ${element.getText()} } from ${node.moduleSpecifier.getText()};`,
  ]);
}

/** A block's code with its claims turned into checks. */
function withChecks(page, { code, line }, refusals) {
  const file = ts.createSourceFile('block.ts', code, ts.ScriptTarget.Latest, true);
  const edits = [];
  const where = (node) => `${page}:${line + file.getLineAndCharacterOfPosition(node.getStart()).line}`;
  let claims = code.match(/\/\/ (=>|throws) /g)?.length ?? 0;

  function visit(node) {
    if (isCast(node)) refusals.push(`${where(node)}: a cast or any`);
    ts.forEachChild(node, visit);
    const claim = ts.isExpressionStatement(node) && CLAIM.exec(code.slice(node.end));
    if (!claim) return;
    claims--;
    const [subject, said] = [node.expression.getText(), claim[2].replace(/\n\s*\/\/ +/g, ' ')];
    const check =
      claim[1] === '=>'
        ? `_claims.equal('${where(node)}', ${subject}, ${said});`
        : `await _claims.throws('${where(node)}', async () => ${subject}, ${JSON.stringify(said)});`;
    edits.push([node.getStart(), node.end, check]);
  }

  visit(file);
  if (claims > 0) refusals.push(`${page}:${line}: a "// =>" or "// throws" that follows no expression statement`);
  if (/@ts-(ignore|nocheck)/.test(code)) refusals.push(`${page}:${line}: a comment that silences the compiler`);
  return edits.reduceRight((text, [start, end, added]) => text.slice(0, start) + added + text.slice(end), code);
}

/** Sorts a block's statements: imports, what the `types` command must see, and the rest. */
function split(code, imports) {
  const parts = { model: '', main: '' };
  for (const node of ts.createSourceFile('block.ts', code, ts.ScriptTarget.Latest, true).statements) {
    let text = node.getFullText();
    let part = /^(export|declare global) /.test(node.getText()) ? 'model' : 'main';
    if (ts.isImportDeclaration(node)) {
      for (const [name, line] of importsOf(node))
        if (!imports.has(name) || /\btype /.test(imports.get(name))) imports.set(name, line);
      part = undefined;
    } else if (/^this\b/.test(node.getText())) {
      const Class = [...code.slice(0, node.getStart()).matchAll(IN_INITIALIZE)].at(-1)?.[1];
      text = `${blank(text.slice(0, node.getLeadingTriviaWidth()))}_claims.extend(${Class}, function () { ${node.getText()} });`;
      part = 'model';
    }
    for (const name of Object.keys(parts)) parts[name] += name === part ? text : blank(text);
  }
  return parts;
}

/** A module in which the code of each block starts on the block's line. `head` goes on the first. */
function laidOut(head, pieces, tail = '') {
  let text = head.join(' ');
  for (const { line, before = '', code, after = '' } of pieces)
    text += `${before}${'\n'.repeat(line - text.split('\n').length)}${code}\n${after}`;
  return `${text}\n${tail}\n`;
}

function blogProgram(page, name, blocks, refusals) {
  const imports = new Map(BLOG_CLASSES.map((Class) => [Class, `import { ${Class} } from './tables.js';`]));
  imports.set('_claims', "import * as _claims from './claims.js';");
  const parts = blocks.map((block) => ({ ...block, ...split(withChecks(page, block, refusals), imports) }));
  const model = laidOut(
    [...imports.values()],
    parts.map(({ line, model: code }) => ({ line, code })),
  );
  const exported = [...model.matchAll(/^export (?:async )?(?:class|const|function) (\w+)/gm)].map(([, one]) => one);
  const classes = [...BLOG_CLASSES, ...exported.filter((one) => one.endsWith('Table'))];
  const head = [
    ...imports.values(),
    `import { ${exported} } from './${name}.model.js'; import { connect as _connect } from 'partitionable';`,
    `const tables = { ${classes.map((Class) => `${Class.slice(0, -5)}: ${Class}`)} };`,
    "const url = process.env.DATABASE_URL ?? 'sqlite:blog.db', orm = await _connect(url, { tables });",
    "const articles = orm.get('Articles'), comments = orm.get('Comments'); try {",
  ];
  const pieces = parts.map(({ line, marker, main: code }) =>
    marker === 'compile only'
      ? { line, code, before: 'void (async () => {', after: `}); ${END_OF_BLOCK}` }
      : { line, code, before: '{', after: END_OF_BLOCK },
  );
  const closing = '}'.repeat(pieces.filter(({ before }) => before === '{').length);
  return {
    [`${name}.model.ts`]: model,
    [`${name}.ts`]: laidOut(head, pieces, `${closing} } finally { await orm.close(); }`),
  };
}

/** The programs that a page's blocks make, each with its `files`. */
export function programsOf(page, blocks) {
  const marked = (...markers) => blocks.filter(({ marker }) => markers.includes(marker));
  const stem = page.replace(/^docs\/|\.md$/g, '');
  return [
    ['blog', stem, marked(undefined, 'compile only')],
    ['postgres', `${stem}.postgres`, marked('on PostgreSQL')],
    ...marked('standalone').map((block) => ['standalone', `${stem}.${block.line}`, [block]]),
  ].flatMap(([kind, name, own]) => {
    if (own.length === 0) return [];
    const refusals = [];
    const whole = () => [{ line: own[0].line, code: withChecks(page, own[0], refusals) }];
    const files =
      kind === 'standalone'
        ? { [`${name}.ts`]: laidOut(["import * as _claims from './claims.js';"], whole()) }
        : blogProgram(page, name, own, refusals);
    return { kind, name, blocks: own, refusals, files };
  });
}
