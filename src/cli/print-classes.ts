import type { Key } from '../model/association/link.js';
import { quote } from './code.js';
import type { Recipe } from './recipes.js';

const LINE_WIDTH = 100;

export const TYPES = 'generated-types';
export const classOf = ({ alias }: Recipe): string => `${alias}Table`;

function literal(value: Key | boolean): string {
  if (typeof value === 'boolean') return String(value);
  return typeof value === 'string' ? quote(value) : `[${value.map(quote).join(', ')}]`;
}

function printAssociation({ kind, name, options }: Recipe['associations'][number]): string[] {
  const entries = Object.entries(options).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}: ${literal(value)}`,
  );
  const head = `this.${kind}(${quote(name)}, {`;
  const line = `${head} ${entries.join(', ')} });`;
  return line.length + 4 <= LINE_WIDTH ? [line] : [head, ...entries.map((entry) => `  ${entry},`), '});'];
}

export function printClass(recipe: Recipe): string[] {
  const { table, associations, integers, undeclaredKeys } = recipe;
  const body = [
    `this.setTable(${quote(table.name)});`,
    ...(table.primaryKey.length > 0 ? [] : ['// It declares no primary key. get() and save() need setPrimaryKey().']),
    ...integers.map((name) => `this.getSchema().setColumnType(${quote(name)}, 'integer');`),
    ...associations.flatMap(printAssociation),
    ...undeclaredKeys.map((name) => `// No foreign key is declared for ${quote(name)}, so it has no association.`),
  ];
  return [
    "import { Table } from 'partitionable';",
    '',
    `export class ${classOf(recipe)} extends Table {`,
    '  override initialize(): void {',
    ...body.map((line) => `    ${line}`),
    '  }',
    '}',
  ];
}

export function printIndex(recipes: readonly Recipe[], extension: string, naming: string | undefined): string[] {
  return [
    ...recipes.map((recipe) => `import { ${classOf(recipe)} } from './${classOf(recipe)}.${extension}';`),
    '',
    `export type * from './${TYPES}.${extension}';`,
    '',
    `/** For \`connect(url, { tables${naming ? `, naming: ${quote(naming)}` : ''} })\`. */`,
    'export const tables = {',
    ...recipes.map((recipe) => `  ${recipe.alias}: ${classOf(recipe)},`),
    '};',
  ];
}
