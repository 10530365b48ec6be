import '../support/fresh-build.js';

export * from '#dist/rules/limits.js';
export * from '#dist/rules/parse-rules.js';
export * from '#dist/rules/read-rules.js';
