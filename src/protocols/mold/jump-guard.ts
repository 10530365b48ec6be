import type { Origin } from '../../common/blocks.js';
import type { HeldStore } from './held-store.js';
import { MAX_TRUSTED_JUMP, MAX_SUSPECT_PACKETS } from './limits.js';
import { messageCount, readSequence } from './packet.js';

/** Keeps the latest packets that jumped far ahead, until another follows on from one of them. */
export class JumpGuard {
  /** Records of whole packets, oldest first, tagged with their line. */
  private suspects: number[] = [];
  private highestWhenKept = 0;

  constructor(private readonly store: HeldStore) {}

  /** A stream that has gone on from where it was proves the suspects wrong. */
  dropIfPassed(highest: number): void {
    if (highest !== this.highestWhenKept) this.clear();
    this.highestWhenKept = highest;
  }

  keep(view: DataView, start: number, end: number, origin: Origin, line: number): void {
    const { store, suspects } = this;
    if (suspects.length === MAX_SUSPECT_PACKETS) store.free(suspects.shift() as number);
    if (store.hasRoom(end - start)) suspects.push(store.hold(view, start, end, origin, line));
  }

  /** Whether the packet follows on from a suspect. A mere copy of one does not. */
  isConfirmedBy(view: DataView, start: number, line: number): boolean {
    const { store } = this;
    const sequence = readSequence(view, start);
    const count = messageCount(view, start);
    for (const suspect of this.suspects) {
      const suspectCount = messageCount(store.view, store.start(suspect));
      const after = this.sequenceOf(suspect) + suspectCount;
      if (sequence <= after && sequence + count > after) return true;
      if (sequence === after && (suspectCount > 0 || store.tag(suspect) === line)) return true;
    }
    return false;
  }

  /** Hands over the suspects, in order, for the caller to free. With `near`, those far from it are dropped. */
  take(near?: number): number[] {
    const isFar = (suspect: number): boolean =>
      near !== undefined && Math.abs(this.sequenceOf(suspect) - near) > MAX_TRUSTED_JUMP;
    const taken = this.suspects.filter((suspect) => !isFar(suspect));
    this.suspects = this.suspects.filter(isFar);
    this.clear();
    return taken.sort((a, b) => this.sequenceOf(a) - this.sequenceOf(b));
  }

  clear(): void {
    while (this.suspects.length > 0) this.store.free(this.suspects.pop() as number);
  }

  private sequenceOf(record: number): number {
    return readSequence(this.store.view, this.store.start(record));
  }
}
