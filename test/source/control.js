import '../support/fresh-build.js';

export * from '#dist/control/api/codec.js';
export * from '#dist/control/compile/compile-process.js';
export * from '#dist/control/limits.js';
export * from '#dist/control/sets/turns.js';
export * from '#dist/control/p4runtime/connection.js';
export * from '#dist/control/p4runtime/device-url.js';
export * from '#dist/control/p4runtime/load.js';
export * from '#dist/control/p4runtime/p4info.js';
export * from '#dist/control/p4runtime/program-source.js';
export * from '#dist/control/tokens.js';
