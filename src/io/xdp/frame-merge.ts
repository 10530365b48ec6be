import { FRAME_ARRIVAL } from './frame.js';
import type { QueueSocket } from './queue.js';

export const NO_FRAME = -1;

/** A line's frames from all queues, in the order in which they arrived. A card spreads a line that has several senders. */
export class FrameMerge {
  /** The first `busyCount` had frames at the last look. As a rule that is one. */
  private readonly busy: QueueSocket[];
  private busyCount = 0;
  private oldest: QueueSocket;

  constructor(
    private readonly sockets: readonly QueueSocket[],
    private readonly memory: DataView,
  ) {
    this.busy = [...sockets];
    this.oldest = sockets[0];
  }

  /** Looks for new frames, of which at most `frames` will be taken. */
  begin(frames: number): void {
    this.look();
    for (let index = 0; index < this.busyCount; index++) this.busy[index].prefetch(this.memory, frames);
  }

  /** Where in the memory the oldest frame starts, or `NO_FRAME`. */
  peek(): number {
    for (;;) {
      let start = NO_FRAME;
      for (let index = 0; index < this.busyCount; index++) {
        const socket = this.busy[index];
        if (socket.waiting === 0 || (start !== NO_FRAME && this.isOlder(start, socket.nextFrame))) continue;
        start = socket.nextFrame;
        this.oldest = socket;
      }
      // The queues are looked at one by one, so only a second look is sure to show all that came before this frame.
      if (start === NO_FRAME || this.oldest.wasNextSeenBefore) return start;
      this.look();
    }
  }

  /** Moves past the frame that `peek` gave. */
  take(): void {
    this.oldest.take(1);
  }

  private look(): void {
    const { sockets, busy } = this;
    this.busyCount = 0;
    for (let index = 0; index < sockets.length; index++) {
      sockets[index].look();
      if (sockets[index].waiting > 0) busy[this.busyCount++] = sockets[index];
    }
  }

  private isOlder(start: number, other: number): boolean {
    const { memory } = this;
    const at = start + FRAME_ARRIVAL;
    const otherAt = other + FRAME_ARRIVAL;
    const high = memory.getInt32(at + 4, true) - memory.getInt32(otherAt + 4, true);
    return high === 0 ? memory.getUint32(at, true) < memory.getUint32(otherAt, true) : high < 0;
  }
}
