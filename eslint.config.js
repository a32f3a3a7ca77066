import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

// A folder may import only from the rows below its own.
const layers = [
  ['cli'],
  ['testing', 'decorators'],
  ['guard'],
  ['review'],
  ['portal'],
  ['decision'],
  ['stores'],
  ['tenant'],
  ['authentication'],
  ['accounts'],
  ['rules'],
  ['expression'],
  ['request'],
  ['validation'],
  ['base'],
];

const forbid = (files, regex) => ({
  files,
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: [{ regex, message: 'Imports point down the layers in eslint.config.js.' }] },
    ],
  },
});

const oneWayImports = layers.flatMap((row, depth) =>
  row.map((folder) => {
    const others = layers.slice(0, depth + 1).flatMap((names) => names.filter((n) => n !== folder));
    return forbid([`src/${folder}/**`], `^(\\.\\./)+(index\\.js|(${others.join('|')})/)`);
  }),
);

export default defineConfig(
  { ignores: ['dist', 'examples/build'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { 'no-eval': 'error', 'no-new-func': 'error' },
  },
  { files: ['**/*.ts'], ignores: ['src/**'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-syntax': [
        'error',
        {
          selector: 'BinaryExpression[operator="instanceof"][right.name="Promise"]',
          message: 'An app may have replaced the global Promise. Use isPending or isThenable.',
        },
      ],
    },
  },
  oneWayImports,
);
