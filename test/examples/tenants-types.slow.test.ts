import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { openDatabase } from '../../docs/examples/tenants/database.js';
import { useProject } from '../docs/project.js';

const newFolder = useProject();

/** The `any`s, casts and non-null assertions in a file. */
function escapesIn(node) {
  const isEscape =
    node.kind === ts.SyntaxKind.AnyKeyword || ts.isAssertionExpression(node) || ts.isNonNullExpression(node);
  return isEscape ? [node.getText()] : node.getChildren().flatMap(escapesIn);
}

test('the multi-tenant API compiles under current, strict generated types, with no any and no cast', async () => {
  const folder = newFolder().copy('docs/examples/tenants');
  const files = readdirSync(folder.path);
  const url = `sqlite:${join(folder.path, 'tenants.db')}`;
  await (await openDatabase(url)).close();
  const args = ['types', 'tables.ts', 'money.ts', '--strict', '--url', url, '--out', 'generated-types.ts', '--check'];
  expect(await folder.cli(args)).toMatchObject({ code: 0, stderr: '' });
  expect(folder.compile(files, { noEmit: true }).errors).toEqual([]);
  const parsed = files.map((name) => ts.createSourceFile(name, folder.read(name), ts.ScriptTarget.Latest, true));
  expect(parsed.flatMap(escapesIn)).toEqual([]);
});
