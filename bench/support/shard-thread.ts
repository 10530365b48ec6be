// One worker's part of a feed: it matches with its shard, and copies each message to a buffer for each of its ports.
import { once } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';
import { BLOCK_PREFIX_BYTES, Origin, viewOf } from '#dist/common/blocks.js';
import { copyBytes } from '#dist/common/copy-bytes.js';
import { Engine } from '#dist/engine/engine.js';
import type { PreparedProgram } from '#dist/engine/prepare.js';
import { type Feed } from './matching.js';

export interface ShardJob {
  readonly program: PreparedProgram;
  readonly feed: Feed;
  /** By port. */
  readonly isOwn: readonly boolean[];
}

const PACKET_BYTES = 1400;
const { program, feed, isOwn } = workerData as ShardJob;
const engine = new Engine(program);
const packets = new DataView(new ArrayBuffer(program.ports.length * PACKET_BYTES));
const filled = new Int32Array(program.ports.length);
const origin = new Origin();

/** Returns the number of deliveries. */
function deliver(view: DataView): number {
  const { resultCount, resultSets, resultOffsets, words } = engine;
  let deliveries = 0;
  for (let result = 0; result < resultCount; result++) {
    const start = resultOffsets[result];
    const bytes = BLOCK_PREFIX_BYTES + view.getUint16(start);
    for (let set = resultSets[result], member = set + words[set]; member > set; member--) {
      const port = words[member];
      if (!isOwn[port]) continue;
      if (filled[port] + bytes > PACKET_BYTES) filled[port] = 0;
      copyBytes(view, start, start + bytes, packets, port * PACKET_BYTES + filled[port]);
      filled[port] += bytes;
      deliveries++;
    }
  }
  return deliveries;
}

function matchAll(delivers: boolean): number {
  let deliveries = 0;
  for (const view of feed.map(viewOf)) {
    let at = 0;
    do {
      at = engine.matchBlocks(view, at, view.byteLength, origin);
      if (delivers) deliveries += deliver(view);
    } while (engine.paused);
  }
  return deliveries;
}

for (;;) {
  const [delivers] = (await once(parentPort!, 'message')) as [boolean];
  parentPort?.postMessage(matchAll(delivers));
}
