import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { ts } from './compiler.js';
import { ROOT } from './project.js';

const page = readFileSync(join(ROOT, 'docs/api.md'), 'utf8');
const entry = join(ROOT, 'src/index.ts');
const program = ts.createProgram([entry], {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  types: [],
  lib: ['lib.es2023.d.ts'],
});
const checker = program.getTypeChecker();

const isPublic = (declaration) =>
  declaration.getSourceFile().fileName.startsWith(join(ROOT, 'src').replaceAll('\\', '/')) &&
  !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier) &&
  !ts.getJSDocTags(declaration).some((tag) => tag.tagName.text === 'internal');

/** The public methods and properties of a class or interface, static and inherited ones included. */
function membersOf(symbol) {
  if (!(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface))) return [];
  return [checker.getDeclaredTypeOfSymbol(symbol), checker.getTypeOfSymbol(symbol)]
    .flatMap((type) => type.getProperties())
    .filter(({ name, declarations }) => /^[a-z]/i.test(name) && declarations?.some(isPublic));
}

const exported = checker
  .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))
  .map((alias) => ({ name: alias.name, symbol: checker.getAliasedSymbol(alias) }))
  .map((one) => ({ ...one, members: membersOf(one.symbol) }));

const namesIn = (text) => new Set((text.match(/`[^`]+`/g) ?? []).flatMap((code) => code.match(/\w+(\.\w+)?/g) ?? []));

/** Each section covers the exports that are named in its first paragraph, or in the first column of its tables. */
const sections = page
  .split(/^#+ .*\n\n/m)
  .map((text) => ({ text, names: namesIn(text), firstCells: text.match(/^\| [^|]+/gm)?.join('') ?? '' }))
  .map((section) => {
    const subjects = namesIn(section.text.split('\n\n')[0].replace(/^\|.*/gm, '') + section.firstCells);
    return { ...section, covered: exported.filter(({ name }) => subjects.has(name)) };
  });

test('docs/api.md has every export', () => {
  expect(exported.map(({ name }) => name)).toContain('connect');
  const missing = exported.filter((one) => !sections.some(({ covered }) => covered.includes(one)));
  expect(missing.map(({ name }) => name)).toEqual([]);
});

test('docs/api.md has every public method and property, under its class or one that shares it', () => {
  const declarationsOf = ({ members }) => members.flatMap(({ declarations }) => declarations);
  const isListed = ({ name, declarations }) =>
    sections.some(
      ({ names, covered }) =>
        names.has(name) && covered.flatMap(declarationsOf).some((one) => declarations.includes(one)),
    );
  expect(exported.find(({ name }) => name === 'Query').members.map(({ name }) => name)).toContain('contain');
  const missing = exported.flatMap(({ name, members }) =>
    members.filter((member) => !isListed(member)).map((member) => `${name}.${member.name}`),
  );
  expect(missing).toEqual([]);
});

test('docs/api.md lists no method that is gone', () => {
  const gone = sections.flatMap(({ firstCells, covered }) => {
    const known = covered.flatMap((one) => [one, ...one.members]).map(({ name }) => name);
    return [...firstCells.matchAll(/`(\w+)\(/g)].map(([, name]) => name).filter((name) => !known.includes(name));
  });
  expect(gone).toEqual([]);
});

test('every export and every public member has JSDoc', () => {
  const bare = exported
    .flatMap(({ symbol, members }) => [symbol, ...members])
    .filter((symbol) => symbol.getDocumentationComment(checker).length === 0)
    .map(({ name, declarations }) => `${relative(ROOT, declarations[0].getSourceFile().fileName)}: ${name}`);
  expect([...new Set(bare)].sort().join('\n')).toBe('');
});
