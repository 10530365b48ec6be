import '../support/fresh-build.js';

export * from '#dist/switch/log/shared-ring.js';
export * from '#dist/switch/log/log-reader.js';
export * from '#dist/switch/log/log-writer.js';
export * from '#dist/switch/outlets/nats/limits.js';
export * from '#dist/switch/outlets/nats/subject.js';
export * from '#dist/switch/protocol.js';
export * from '#dist/switch/start-switch.js';
export * from '#dist/switch/telemetry/counters.js';
export * from '#dist/switch/compile/compiled.js';
export * from '#dist/switch/journal/checkpoint.js';
export * from '#dist/switch/journal/fence.js';
export * from '#dist/switch/journal/journal-writer.js';
export * from '#dist/switch/journal/recent-stream.js';
export * from '#dist/switch/journal/recover.js';
export * from '#dist/switch/journal/state-keeper.js';
export * from '#dist/switch/log/replica.js';
export * from '#dist/switch/telemetry/shared-counters.js';
