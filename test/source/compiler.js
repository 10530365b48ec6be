import '../support/fresh-build.js';

export * from '#dist/compiler/bdd/budget.js';
export * from '#dist/compiler/compile.js';
export * from '#dist/compiler/describe.js';
export * from '#dist/compiler/limits.js';
export * from '#dist/compiler/p4/bmv2/codebooks.js';
export * from '#dist/compiler/p4/image.js';
export * from '#dist/compiler/p4/p4runtime.js';
export * from '#dist/compiler/p4/write-image.js';
export * from '#dist/compiler/print-tables.js';
export * from '#dist/compiler/report.js';
export * from '#dist/compiler/tables.js';
export * from '#dist/compiler/p4/manifest.js';
