import { BLOCK_PREFIX_BYTES, Origin } from '../../common/blocks.js';
import { Damage, type Decoder, type FeedSink } from './feed.js';

export function cutRecord(what: string, start: number, end: number): Damage {
  return new Damage(`it ends ${end - start} byte${end - start === 1 ? '' : 's'} into a ${what}`, start);
}

/** A BinaryFILE is one run of blocks already, so only the sink walks it. */
export class BinaryFileDecoder implements Decoder {
  private readonly origin = new Origin();

  decode(view: DataView, start: number, end: number, sink: FeedSink): number {
    // Two last zeros may be the end marker, which only the next read can tell.
    const mayEnd = end - start >= BLOCK_PREFIX_BYTES && view.getUint16(end - BLOCK_PREFIX_BYTES) === 0;
    if (!mayEnd) return sink.takeBlocks(view, start, end, this.origin);
    const stop = sink.takeBlocks(view, start, end - BLOCK_PREFIX_BYTES, this.origin);
    if (stop === end - BLOCK_PREFIX_BYTES) return stop;
    return sink.takeBlocks(view, stop, end, this.origin);
  }

  finish(view: DataView, start: number, end: number): void {
    const endMarker = end - start === BLOCK_PREFIX_BYTES && view.getUint16(start) === 0;
    if (start < end && !endMarker) throw cutRecord('record', start, end);
  }
}
