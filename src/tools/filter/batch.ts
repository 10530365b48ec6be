import { Origin } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import type { FeedSink } from '../../io/files/feed.js';

/** Each run has its length, padding and origin before it. */
const RUN_HEADER_BYTES = 28;
const NEW_SESSION = -1;
/** From this length up, a native copy is worth the views that it needs. */
const LONG_RUN_BYTES = 512;

/** Runs of blocks in shared memory, on their way to other threads. */
export class Batch {
  used = 0;
  private readonly view: DataView;

  constructor(readonly memory: SharedArrayBuffer) {
    this.view = new DataView(memory);
  }

  static bytesFor(runBytes: number): number {
    // A copy into shared memory is quick only if both sides are aligned alike, which may take 7 bytes more.
    return RUN_HEADER_BYTES + runBytes + 7;
  }

  hasRoom(runBytes: number): boolean {
    return this.used + Batch.bytesFor(runBytes) <= this.memory.byteLength;
  }

  addRun(from: DataView, start: number, end: number, origin: Origin): void {
    const { view, used } = this;
    const padding = (from.byteOffset + start - used - RUN_HEADER_BYTES) & 7;
    view.setInt32(used, end - start);
    view.setUint8(used + 4, padding);
    view.setUint8(used + 5, Number(origin.inDatagram));
    view.setInt32(used + 8, origin.sourceAddress);
    view.setInt32(used + 12, origin.destinationAddress);
    view.setUint16(used + 16, origin.sourcePort);
    view.setUint16(used + 18, origin.destinationPort);
    view.setFloat64(used + 20, origin.arrivalNs);
    const at = used + RUN_HEADER_BYTES + padding;
    if (end - start < LONG_RUN_BYTES) copyBytes(from, start, end, view, at);
    else
      new Uint8Array(this.memory).set(new Uint8Array(from.buffer, from.byteOffset + start, end - start), at);
    this.used = at + end - start;
  }

  addNewSession(): void {
    this.view.setInt32(this.used, NEW_SESSION);
    this.used += RUN_HEADER_BYTES;
  }

  /** Gives `sink` what was added, in any thread. */
  play(used: number, sink: FeedSink): void {
    const { view } = this;
    const origin = new Origin();
    for (let at = 0; at < used;) {
      const length = view.getInt32(at);
      if (length === NEW_SESSION) {
        sink.startSession?.();
        at += RUN_HEADER_BYTES;
        continue;
      }
      origin.inDatagram = view.getUint8(at + 5) === 1;
      origin.sourceAddress = view.getInt32(at + 8);
      origin.destinationAddress = view.getInt32(at + 12);
      origin.sourcePort = view.getUint16(at + 16);
      origin.destinationPort = view.getUint16(at + 18);
      origin.arrivalNs = view.getFloat64(at + 20);
      const start = at + RUN_HEADER_BYTES + view.getUint8(at + 4);
      at = start + length;
      sink.takeBlocks(view, start, at, origin);
    }
  }
}
