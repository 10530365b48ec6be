import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import type { Format } from '../../format/format.js';

/** The day's first and last events are looked for only this near the ends, which spares a second walk of the feed. */
const REACH_BYTES = 256;
const START_OF_MESSAGES = 'O'.charCodeAt(0);
const END_OF_MESSAGES = 'C'.charCodeAt(0);

/** Notices an ITCH day that starts and never ends, which is how a file that was cut between two records looks. */
export class DayWatch {
  private started = false;
  private bytesSeen = 0;
  private bytesSinceEnd = Infinity;

  private constructor(
    private readonly length: number,
    private readonly typeOffset: number,
    private readonly typeCode: number,
    private readonly codeOffset: number,
  ) {}

  /** Undefined for a format with no system events. */
  static for({ messages, typeOffset }: Format): DayWatch | undefined {
    const layout = messages.find(({ name }) => name === 'system_event');
    const code = layout?.members.find(({ name }) => name === 'code');
    if (layout === undefined || code === undefined || typeOffset === undefined) return undefined;
    return new DayWatch(layout.length, typeOffset, layout.typeCode, code.bitOffset >> 3);
  }

  get isUnfinished(): boolean {
    return this.started && this.bytesSinceEnd >= REACH_BYTES;
  }

  see(view: DataView, start: number, end: number): void {
    if (this.bytesSeen < REACH_BYTES)
      this.started ||= this.hasEvent(view, start, Math.min(end, start + REACH_BYTES), START_OF_MESSAGES);
    this.bytesSeen += end - start;
    if (!this.started) return;
    const ended = this.hasEvent(view, Math.max(start, end - REACH_BYTES), end, END_OF_MESSAGES);
    this.bytesSinceEnd = ended ? 0 : this.bytesSinceEnd + end - start;
  }

  private hasEvent(view: DataView, start: number, end: number, code: number): boolean {
    for (let message = start + BLOCK_PREFIX_BYTES; message + this.length <= end; message++) {
      if (
        view.getUint8(message + this.typeOffset) === this.typeCode &&
        view.getUint8(message + this.codeOffset) === code &&
        view.getUint16(message - BLOCK_PREFIX_BYTES) === this.length
      )
        return true;
    }
    return false;
  }
}
