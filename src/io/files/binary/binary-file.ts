import { Origin } from '../../../common/blocks.js';
import type { MessageTypes } from '../../../format/message-types.js';
import type { Ahead, Decoder, FeedSink } from '../feed.js';
import { BlockChecker } from './block-checker.js';

/** Each irregular block interrupts the sink's own walk. With more of them than this, a walk here is cheaper. */
const MAX_INTERRUPTIONS = 1000;

/** A BinaryFILE is one run of blocks already. While they are regular, only the sink need walk it. */
export class BinaryFileDecoder implements Decoder {
  private readonly origin = new Origin();
  private readonly checker: BlockChecker;
  private interruptions = 0;

  constructor(types: MessageTypes) {
    this.checker = new BlockChecker(types);
  }

  decode(view: DataView, start: number, end: number, sink: FeedSink, ahead: Ahead): number {
    for (let at = start; ; this.interruptions++) {
      at = this.takeRegular(view, at, end, sink);
      const { stop, damage } = this.checker.check(view, at, end, ahead);
      if (stop > at) sink.takeBlocks(view, at, stop, this.origin);
      if (damage !== undefined) throw damage;
      if (stop === at) return stop;
      at = stop;
    }
  }

  private takeRegular(view: DataView, start: number, end: number, sink: FeedSink): number {
    const canDelegate = this.interruptions < MAX_INTERRUPTIONS;
    const at = (canDelegate ? sink.takeRegularBlocks?.(view, start, end, this.origin) : undefined) ?? start;
    const stop = this.checker.skipRegular(view, at, end);
    if (stop > at) sink.takeBlocks(view, at, stop, this.origin);
    return stop;
  }
}
