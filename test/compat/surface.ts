import { join } from 'node:path';
import ts from 'typescript';

const libraries = new Map();

/** Compiles files under `strict`, with 'partitionable' standing for `entry`: its source, or its declarations. */
export function compile(entry, files) {
  const options = {
    strict: true,
    noImplicitOverride: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2023,
    lib: ['lib.es2023.d.ts'],
    module: ts.ModuleKind.NodeNext,
    types: ['node'],
    typeRoots: [join(import.meta.dirname, '../../node_modules/@types')],
    paths: { partitionable: [entry] },
  };
  const host = ts.createCompilerHost(options);
  const read = host.getSourceFile;
  host.getSourceFile = (name, ...rest) => {
    if (!name.includes('/node_modules/')) return read(name, ...rest);
    if (!libraries.has(name)) libraries.set(name, read(name, ...rest));
    return libraries.get(name);
  };
  return ts.createProgram(files, options, host);
}

/** For each export of `entry`: its public members and options, inherited ones too, or a union's words. */
export function surfaceOf(entry) {
  const program = compile(entry, [entry]);
  const checker = program.getTypeChecker();

  const isPublic = (declaration) =>
    !declaration.getSourceFile().fileName.includes('/node_modules/') &&
    !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier) &&
    !ts.getJSDocTags(declaration).some((tag) => tag.tagName.text === 'internal');
  const propertiesOf = (type) =>
    type
      .getProperties()
      .filter(({ name, declarations }) => /^[a-z]/i.test(name) && declarations?.some(isPublic))
      .map(({ name }) => name);

  function membersOf(symbol) {
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    const words = type.isUnion() ? type.types.filter((one) => one.isStringLiteral()) : [];
    const statics = symbol.flags & ts.SymbolFlags.Class ? propertiesOf(checker.getTypeOfSymbol(symbol)) : [];
    return [
      ...propertiesOf(type),
      ...statics.map((name) => `static ${name}`),
      ...words.map(({ value }) => `'${value}'`),
    ];
  }

  const exports = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)));
  const target = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  return Object.fromEntries(exports.map((symbol) => [symbol.name, membersOf(target(symbol)).sort()]));
}

/** One object of each public class, from the package's exports and an ORM with the tables of program/. */
export function specimens(exports, orm) {
  const books = orm.get('Books');
  return {
    Orm: orm,
    Table: books,
    Query: books.find(),
    Entity: books.newEmptyEntity(),
    TableSchema: books.getSchema(),
    EventManager: books.getEventManager(),
    BelongsTo: books.getAssociation('Writers'),
    HasOne: books.getAssociation('Covers'),
    HasMany: books.getAssociation('Reviews'),
    BelongsToMany: books.getAssociation('Genres'),
    PartitionableHasMany: books.getAssociation('BestReviews'),
    PartitionableBelongsToMany: books.getAssociation('MainGenres'),
    TimestampBehavior: books.getBehavior('Timestamp'),
    TranslateBehavior: books.getBehavior('Translate'),
    PersistenceFailedError: exports.PersistenceFailedError.prototype,
  };
}
