import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// The folders of src/, from the top down. A folder may import values only from those after it.
const LAYERS = ['cli', 'behaviors', 'orm', 'write', 'read', 'model', 'db', 'engines', 'schema', 'sql'];

const layering = LAYERS.slice(1).map((layer) => {
  const pattern = {
    regex: `^(\\.\\./)+(${LAYERS.slice(0, LAYERS.indexOf(layer)).join('|')})/`,
    allowTypeImports: true,
    message: 'Imports point down the layers; upward, only types. See docs/architecture.md.',
  };
  return {
    files: [`src/${layer}/**/*.ts`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns: [pattern] }] },
  };
});

export default defineConfig(
  { ignores: ['**/dist', '**/node_modules', 'test/.build'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      // TypeScript checks names in the source, and a test that uses an unknown one fails.
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-import-type-side-effects': 'error',
    },
  },
  layering,
);
