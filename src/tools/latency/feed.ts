import { BLOCK_PREFIX_BYTES, type BlockSink, Origin, viewOf } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { UserError } from '../../common/errors.js';
import { openFeed } from '../../io/files/read-feed.js';
import type { FeedOptions } from '../../io/files/feed.js';
import { generateDay } from '../generate/day.js';
import { STAMP_BYTES } from './plan.js';

const MAX_FEED_BYTES = 2 ** 30;

export interface StampedFeed {
  readonly blocks: Uint8Array;
  readonly messages: number;
}

class Stamper implements BlockSink {
  messages = 0;
  private view = new DataView(new ArrayBuffer(1 << 20));
  private length = 0;

  constructor(private readonly wanted: number) {}

  get isFull(): boolean {
    return this.messages === this.wanted || this.length >= MAX_FEED_BYTES;
  }

  takeBlocks(view: DataView, start: number, end: number): number {
    while (start + BLOCK_PREFIX_BYTES <= end) {
      const length = view.getUint16(start);
      const next = start + BLOCK_PREFIX_BYTES + length;
      if (next > end) break;
      if (!this.isFull && length > 0 && length + STAMP_BYTES <= 0xffff) this.add(view, start, next);
      start = next;
    }
    return start;
  }

  feed(): StampedFeed {
    return { blocks: new Uint8Array(this.view.buffer.slice(0, this.length)), messages: this.messages };
  }

  private add(view: DataView, start: number, end: number): void {
    if (this.length + end - start + STAMP_BYTES > this.view.byteLength) {
      const larger = new Uint8Array(this.view.byteLength * 2);
      larger.set(new Uint8Array(this.view.buffer));
      this.view = new DataView(larger.buffer);
    }
    const stamp = copyBytes(view, start, end, this.view, this.length);
    this.view.setUint16(this.length, end - start - BLOCK_PREFIX_BYTES + STAMP_BYTES);
    this.view.setInt32(stamp, this.messages++);
    this.length = stamp + STAMP_BYTES;
  }
}

/** The number of the message whose block starts at `start`. */
export function stampAt(view: DataView, start: number): number {
  return view.getInt32(start + BLOCK_PREFIX_BYTES + view.getUint16(start) - STAMP_BYTES);
}

export function generatedFeed(messages: number): StampedFeed {
  const day = generateDay({ messages, seed: 1 });
  const stamper = new Stamper(messages);
  stamper.takeBlocks(viewOf(day), 0, day.length);
  return stamper.feed();
}

/** The first `messages` of a file, or all of a shorter one. */
export async function feedFromFile(
  paths: readonly string[],
  messages: number,
  options: FeedOptions,
): Promise<StampedFeed> {
  const stamper = new Stamper(messages);
  const reader = await openFeed(paths, options);
  try {
    while (!stamper.isFull && (await reader.read(stamper)));
    const { damage } = reader.summary();
    if (damage !== undefined && !stamper.isFull) throw damage;
  } finally {
    reader.close();
  }
  if (stamper.messages === 0) throw new UserError(`${paths.join(' with ')} holds no message to send`);
  return stamper.feed();
}

/** As the messages will arrive, so that rules on addresses match them alike beforehand. */
export function loopbackOrigin(): Origin {
  return Object.assign(new Origin(), {
    inDatagram: true,
    sourceAddress: 0x7f000001,
    destinationAddress: 0x7f000001,
  });
}
