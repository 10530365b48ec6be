import type { RewindRing } from '../../protocols/mold/rewind-ring.js';
import type { PacketWriter } from '../../protocols/soup/packet-writer.js';
import type { Cursor, CursorState } from '../../protocols/soup/server-session.js';

/** A session that is being served from its rewind ring. */
export interface RingStream {
  readonly port: string;
  readonly session: string;
  readonly ring: RewindRing;
  /** A cursor that is taken out of this set has been cut off. */
  readonly cursors: Set<Cursor>;
  /** A cursor has read all there is before `sequence`, and needs another turn when there is more. */
  awaitMore(sequence: number): void;
}

/** A Soup client's place in a rewind ring, which another thread goes on writing. */
export class RingCursor implements Cursor {
  readonly session: string;
  sequence: number;

  /** It starts at `wanted`, or else at the nearest number that has a message or is yet to get one. */
  constructor(
    private readonly stream: RingStream,
    wanted: number,
  ) {
    const { ring } = stream;
    const { published } = ring;
    this.session = stream.session;
    this.sequence = Math.min(wanted === 0 ? published : Math.max(wanted, ring.oldest), published);
    while (ring.holds(this.sequence) && ring.isHole(ring.find(this.sequence))) this.sequence++;
    stream.cursors.add(this);
  }

  read(batch: PacketWriter): CursorState {
    const { ring } = this.stream;
    // The end is read first, since it is set after the last message is published.
    const { isEnded, published } = ring;
    const metHole = published > this.sequence && this.copy(batch, published - this.sequence);
    // Asked after the copy, in case the writer came round meanwhile.
    if (this.isBehind()) return 'behind';
    this.sequence += batch.count;
    if (metHole) return 'gap';
    if (this.sequence < published) return 'open';
    if (isEnded) return 'ended';
    this.stream.awaitMore(published);
    return 'open';
  }

  isBehind(): boolean {
    return this.sequence < this.stream.ring.oldest || !this.stream.cursors.has(this);
  }

  close(): void {
    this.stream.cursors.delete(this);
  }

  /** Returns whether it stopped at a number that has no message. */
  private copy(batch: PacketWriter, count: number): boolean {
    const { ring } = this.stream;
    for (let at = ring.find(this.sequence); batch.count < count && !batch.isFull;) {
      if (ring.isHole(at)) return true;
      const end = ring.endOf(at);
      batch.add(ring.view, at, end);
      at = ring.wrap(end);
    }
    return false;
  }
}
