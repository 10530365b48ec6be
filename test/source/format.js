import '../support/fresh-build.js';

export * from '#dist/format/load-format.js';
export * from '#dist/format/lookup.js';
export * from '#dist/format/parser/parse-format.js';
export * from '#dist/format/wire-value.js';
export * from '#dist/format/format-fit.js';
