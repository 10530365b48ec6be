import '../support/fresh-build.js';

export * from '#dist/io/files/read-feed.js';
export * from '#dist/io/udp/endpoint.js';
export * from '#dist/io/udp/open-network.js';
export * from '#dist/io/udp/udp.js';
export * from '#dist/io/udp/waker.js';
export * from '#dist/io/tcp/limits.js';
export * from '#dist/io/journal/disk.js';
export * from '#dist/io/journal/frames.js';
export * from '#dist/io/udp/time-slice.js';
export * from '#dist/io/transport/overload-guard.js';
export * from '#dist/io/snapshots/fetch-snapshot.js';
export * from '#dist/io/tcp/soup-endpoint.js';
export * as xdpFrame from '#dist/io/xdp/frame.js';
export * from '#dist/io/nats/secrets.js';
