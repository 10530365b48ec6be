import '../support/fresh-build.js';

export * from '#dist/engine/checkpoint.js';
export * from '#dist/engine/engine.js';
export * from '#dist/engine/limits.js';
export * from '#dist/engine/prepare.js';
export * from '#dist/engine/shard.js';
