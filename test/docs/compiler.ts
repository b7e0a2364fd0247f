import { createRequire } from 'node:module';
import { dirname } from 'node:path';

// Imported, its 9 MB would be scanned for named exports first.
const require = createRequire(import.meta.url);
export const ts = require('typescript');

const OPTIONS = {
  strict: true,
  noImplicitOverride: true,
  verbatimModuleSyntax: true,
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts'],
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
  typeRoots: [dirname(dirname(require.resolve('@types/node/package.json')))],
  skipLibCheck: true,
};

// Every program of a process shares the libraries, parsed and resolved. A generated file augments our package.
const isLibrary = (name) => name.includes('/node_modules/') && !name.includes('/node_modules/partitionable/');
const libraries = new Map();
const libraryImports = ts.createModuleResolutionCache('/', String, OPTIONS);

function hostFor(options) {
  const host = ts.createCompilerHost(options);
  const read = host.getSourceFile;
  const ownImports = ts.createModuleResolutionCache('/', String, options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  host.getSourceFile = (name, ...rest) => {
    if (!isLibrary(name)) return read(name, ...rest);
    if (!libraries.has(name)) libraries.set(name, read(name, ...rest));
    return libraries.get(name);
  };
  host.resolveModuleNameLiterals = (literals, from, _redirected, _options, file) => {
    const [settings, cache] = isLibrary(from) ? [OPTIONS, libraryImports] : [options, ownImports];
    return literals.map((literal) => {
      const mode = ts.getModeForUsageLocation(file, literal, settings);
      return ts.resolveModuleName(literal.text, from, settings, host, cache, undefined, mode);
    });
  };
  return host;
}

/** Checks and emits a program. With `skipLibCheck: false`, it checks our package's declarations, but no other's. */
export function compile(roots, more) {
  const options = { ...OPTIONS, ...more };
  const program = ts.createProgram(roots, options, hostFor(options));
  const files = program.getSourceFiles().filter(({ fileName }) => !isLibrary(fileName));
  const diagnostics = files.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  const instantiations = program.getInstantiationCount();
  // Emitting the whole program would check the libraries too.
  const emitted = files.flatMap((file) => (file.isDeclarationFile ? [] : program.emit(file).diagnostics));
  const errors = [...program.getOptionsDiagnostics(), ...diagnostics, ...emitted].map(
    ({ file, start, messageText }) => ({
      file: file?.fileName,
      line: file && file.getLineAndCharacterOfPosition(start).line + 1,
      message: ts.flattenDiagnosticMessageText(messageText, '\n'),
    }),
  );
  return { errors, instantiations };
}
