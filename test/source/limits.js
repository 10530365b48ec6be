// Every stated limit, by the part that it belongs to.
import '../support/fresh-build.js';

export * as client from '#dist/client/limits.js';
export {
  MAX_UDP_PAYLOAD,
  MAX_FABRIC_URL_LENGTH,
  MAX_QUEUE,
  MIN_FABRIC_MTU,
  parseUdpUrl,
} from '#dist/common/url.js';
export { MAX_LINEARISED_TESTS } from '#dist/compiler/limits.js';
export * as control from '#dist/control/limits.js';
export * as files from '#dist/io/files/limits.js';
export * as xdp from '#dist/io/xdp/limits.js';
export * as format from '#dist/format/limits.js';
export { MAX_GENERATED_MESSAGES } from '#dist/tools/generate/limits.js';
export { FABRIC_HEADER_BYTES } from '#dist/protocols/lipsin/header.js';
export * as fabric from '#dist/protocols/lipsin/limits.js';
export * as mold from '#dist/protocols/mold/limits.js';
export { MAX_BATCH_SIZE } from '#dist/io/udp/udp.js';
export { CAPACITIES } from '#dist/compiler/p4/limits.js';
export * as engine from '#dist/engine/limits.js';
export * as rules from '#dist/rules/limits.js';
export * as cluster from '#dist/switch/cluster/limits.js';
export * as journal from '#dist/switch/journal/limits.js';
export * as live from '#dist/switch/limits.js';
export { MAX_LINES } from '#dist/io/transport/limits.js';
export * as books from '#dist/switch/books/limits.js';
export * as snapshots from '#dist/io/snapshots/limits.js';
export { MAX_SOUP_CONNECTIONS } from '#dist/io/tcp/limits.js';
export * as soup from '#dist/protocols/soup/limits.js';
