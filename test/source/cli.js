import '../support/fresh-build.js';

export * from '#dist/cli/load-program.js';
export * from '#dist/cli/flags/common.js';
export * from '#dist/cli/stop-signal.js';
