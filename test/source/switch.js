import '../support/fresh-build.js';

export * from '#dist/switch/log/shared-ring.js';
export * from '#dist/switch/log/log-reader.js';
export * from '#dist/switch/log/log-writer.js';
export * from '#dist/switch/outlets/nats/limits.js';
export * from '#dist/switch/outlets/nats/subject.js';
export * from '#dist/switch/protocol.js';
export * from '#dist/switch/start-switch.js';
export * from '#dist/switch/telemetry/counters.js';
