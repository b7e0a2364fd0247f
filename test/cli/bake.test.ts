import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { useProject } from '../docs/project.js';
import { createLibrary, createModels, createTrade } from './foreign-schemas.js';

const newFolder = useProject();
const bake = (db, folder, ...more) => folder.cli(['bake', '--url', db.url, '--out', 'model', ...more]);

/** Each class's associations, as `kind Name`. */
function associationsIn(folder) {
  const classes = readdirSync(join(folder.path, 'model')).filter((name) => name.endsWith('Table.ts'));
  const declared = (name) => [...folder.read(`model/${name}`).matchAll(/this\.(belongsTo\w*|has\w+)\('(\w+)'/g)];
  return Object.fromEntries(
    classes.map((name) => [name.replace('Table.ts', ''), declared(name).map(([, kind, alias]) => `${kind} ${alias}`)]),
  );
}

eachEngine('bake on a database that exists', (db) => {
  let folder, report;

  beforeAll(async () => {
    for (const create of [createLibrary, createTrade, createModels]) await create(db);
    if (db.engine === 'postgres') {
      await db.run(
        "create type mood as enum ('calm', 'it''s odd')",
        'create table fee (fee_id integer, loan_id integer, year integer, mood mood not null, marks integer[]) partition by range (year)',
        'create table fee_old partition of fee (foreign key (loan_id) references loan) default',
      );
    } else if (db.engine !== 'mssql') {
      await db.create({ flags: { id: 'id', level: 'tinyint(1) not null', shown: 'tinyint(1) not null' } });
      await db.insert({ flags: [{ level: 2, shown: 1 }] });
    }
    folder = newFolder();
    const { code, stdout, stderr } = await bake(db, folder, '--naming', 'camelCase', '--strict');
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    report = stdout;
  });

  test('gives names that a person would choose, and tells junctions from other tables', () => {
    expect(associationsIn(folder)).toMatchObject({
      Agents: ['belongsTo Managers', 'hasMany Subordinates', 'hasMany CheckedInvoices', 'hasMany SoldInvoices'],
      Invoices: [
        'belongsTo CheckedByAgents',
        'belongsTo Clients',
        'belongsTo SoldByAgents',
        'hasMany InvoiceLines',
        'belongsToMany Wares',
      ],
      Book: [
        'belongsTo FirstTongues',
        'belongsTo Tongues',
        'hasMany Copies',
        'hasMany WriterBooks',
        'belongsToMany Writers',
      ],
      Branch: ['hasMany Copies'],
      Tongue: ['hasMany FirstTongueBooks', 'hasMany Books'],
      Writer: ['belongsTo Mentors', 'hasMany WritersByMentor', 'hasMany WriterBooks', 'belongsToMany Books'],
      Story: ['belongsTo Owners', 'hasMany StoryToTopics', 'belongsToMany Topics'],
      StoryToTopic: ['belongsTo Stories', 'belongsTo Topics'],
    });
  });

  test('says what it could not infer', () => {
    expect(report).toMatch(/no foreign key is declared: .*loan\.readerId/);
    expect(folder.read('model/LoanTable.ts')).toContain("No foreign key is declared for 'readerId'");
  });

  test.runIf(db.engine === 'postgres')('takes a partitioned table as one, with the keys of its partitions', () => {
    const classes = associationsIn(folder);
    expect([classes.Fee, classes.FeeOld]).toEqual([['belongsTo Loans'], undefined]);
    expect(report).toContain('partitions: fee_old');
    expect(folder.read('model/generated-types.ts')).not.toMatch(/fee_?old/i);
  });

  test('types rows, associations and orm.db, and erases no row that has data of its own', async () => {
    const special = {
      postgres: `const fee = await orm.get('Fee').find().first();
        const values: ['calm' | "it's odd" | undefined, (number | null)[] | null | undefined] = [fee?.mood, fee?.marks];
        const flags = [values.length, true];`,
      mssql: 'const flags = [2, true];',
    };
    folder.write({
      'main.ts': `import { connect } from 'partitionable';
        import { tables } from './model/index.js';
        const orm = await connect(process.argv[2], { tables, naming: 'camelCase' });
        const [wares, invoices] = [orm.get('Wares'), orm.get('Invoices')];
        ${special[db.engine] ?? "const flag = await orm.get('Flags').get(1); const flags: [number, boolean] = [flag.level, flag.shown];"}
        const refusal = await wares.delete(await wares.get(1)).catch((error: { kind: string }) => error.kind);
        await invoices.deleteOrFail(await invoices.get(2));
        const invoice = await invoices.findByClientId('ACME').contain(['InvoiceLines', 'SoldByAgents']).orderBy('invoiceId').firstOrFail();
        const agent: string | null | undefined = invoice.soldByAgent?.lastName;
        const name: string | null = invoices.Wares.newEntity({ wareName: 'oar' }).wareName;
        const lines: { Quantity: number | null }[] = await orm.db.selectFrom('Invoice Lines').select('Quantity').execute();
        console.log(JSON.stringify([flags, refusal, agent, name, invoice.invoiceLines[0].quantity, lines]));
        await orm.close();
        export function mistakes(): void {
          // @ts-expect-error
          orm.get('Wars');
          // @ts-expect-error
          orm.db.selectFrom('Wares').select('wareName');
          // @ts-expect-error
          orm.db.insertInto('Wares').values({ WareID: 'one' });
          // @ts-expect-error
          invoices.Clients.Invoices.find().where({ Freight: 1 });
        }`,
    });
    expect(folder.compile(['main.ts'], { noUnusedLocals: true }).errors).toEqual([]);
    expect(JSON.parse(await folder.run('out/main.js', db.url))).toEqual([
      [2, true],
      'foreignKey',
      'Pym',
      'oar',
      3,
      [{ Quantity: 3 }],
    ]);
  });
});

eachEngine(
  'bake in a project',
  (db) => {
    beforeAll(() => db.create({ wp_pages: { ID: 'id' }, wp_pagemeta: { meta_id: 'id', page_id: 'integer' } }));

    test.each([
      ['js', { 'tsconfig.json': '{ "compilerOptions": { /* "allowImportingTsExtensions": true */ } }' }],
      [
        'ts',
        {
          'tsconfig.json': '\ufeff{ "extends": ["./base"], }',
          'base.json': '{ "compilerOptions": { "rewriteRelativeImportExtensions": true } }',
        },
      ],
      ['ts', { 'deno.json': '{}' }],
    ])('ends imports in .%s beside %o', async (ending, files) => {
      const folder = newFolder().write(files);
      expect((await bake(db, folder)).stdout).toMatch(/declares no foreign keys[^]*wp_pagemeta\.page_id/);
      const text = folder.read('model/index.ts') + folder.read('model/generated-types.ts');
      expect(new Set(text.match(/(?<='\.\/[\w-]+\.)\w+/g))).toEqual(new Set([ending]));
    });

    test("makes no class for a virtual table's own tables", async () => {
      await db.run('create virtual table search using fts5(body)');
      const folder = newFolder();
      const { stdout } = await bake(db, folder).finally(() => db.run('drop table search'));
      expect(Object.keys(associationsIn(folder))).toEqual(['Search', 'WpPagemeta', 'WpPages']);
      expect(stdout).toMatch(/virtual table: .*search_data/);
    });

    test('keeps the name that a class was given, and leaves orm.db untyped where it was', async () => {
      const folder = newFolder();
      await bake(db, folder, '--imports', 'ts');
      expect(folder.compile(['model/index.ts'], { rewriteRelativeImportExtensions: true }).errors).toEqual([]);
      const other = newFolder().write({
        'model/PagesTable.ts': folder.read('model/WpPagesTable.ts').replace('WpPagesTable', 'PagesTable'),
        'model/index.ts': 'export {};',
        'model/generated-types.ts': folder.read('model/generated-types.ts').split('\n')[0],
      });
      await bake(db, other);
      expect(Object.keys(associationsIn(other))).toEqual(['Pages', 'WpPagemeta']);
      expect(other.read('model/generated-types.ts')).not.toContain('DatabaseTables');
    });
  },
  ['sqlite'],
);
