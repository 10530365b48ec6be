import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { oneWayImports } from './scripts/lint-imports.js';

export default typescript.config(
  { ignores: ['dist', 'build'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'prefer-const': 'error' } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-explicit-any': 'error',
      // A method may have parameters that only its overrides use.
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { project: { rules: { 'one-way-imports': oneWayImports } } },
    rules: { 'project/one-way-imports': 'error' },
  },
  {
    // AssemblyScript has true 64-bit integers, and the kernel reads its enums out of packed words.
    files: ['src/engine/kernel/**/*.ts'],
    rules: { 'no-loss-of-precision': 'off', '@typescript-eslint/no-unsafe-enum-comparison': 'off' },
  },
);
