import '../support/fresh-build.js';

export * from '#dist/cli/load-program.js';
export * from '#dist/cli/options.js';
export * from '#dist/cli/stop-signal.js';
