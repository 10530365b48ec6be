import '../support/fresh-build.js';

export * from '#dist/engine/limits.js';
export * from '#dist/engine/pipeline.js';
export * from '#dist/engine/window-heap.js';
