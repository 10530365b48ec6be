import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { BLOCK_PREFIX_BYTES, Origin } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { bodyEnd, RECORD_BODY, RECORD_ORIGIN } from '../../common/log-record.js';
import type { Scan } from '../../engine/snapshots.js';
import type { Snapshot } from '../../io/snapshots/fetch-snapshot.js';
import { BookRepair } from './book-repair.js';
import { FlatBook } from './flat-book.js';
import * as itch from './itch.js';
import { ORDERS_PER_TURN } from './limits.js';
import { type RecordCursor, RecordList } from './record-list.js';
import type { RepairPlan } from './repair-steps.js';

const POLL_MS = 1;

export interface MendOptions {
  /** The whole feed's snapshot as the switch had it just before the loss. */
  readonly before: Scan<Uint8Array>;
  readonly fetch: (notBefore: number, signal: AbortSignal) => Promise<Snapshot>;
  /** `plan` can be called from now on. */
  readonly onReady: () => void;
}

/** Takes the feed's messages in order, each with its number. */
type Taker = (view: DataView, block: number, sequence: number) => void;

/** Works out how to mend a loss, while the feed goes on. It runs on a follower's thread, in short turns. */
export class Mend {
  private readonly records = new RecordList();
  private readonly start = this.records.cursor();
  /** How far the switch's own book has followed the feed. */
  private readonly followed = this.records.cursor();
  private readonly origin = new Origin();
  private readonly timestamp = new DataView(new ArrayBuffer(itch.REFERENCE - itch.TIMESTAMP));
  private readonly ending = new AbortController();
  /** The feed's number after the latest loss, and after the last message that was followed. */
  private lossEnd = 0;
  private position = 0;
  private ready: { readonly repair: BookRepair; readonly next: number } | undefined = undefined;

  constructor(private readonly options: MendOptions) {}

  takeRecords(view: DataView, start: number, end: number): void {
    this.records.addRecords(new Uint8Array(view.buffer, view.byteOffset + start, end - start));
  }

  noteLoss(first: number, count: number): void {
    this.lossEnd = first + count;
  }

  /** Resolves after `end`. It begins again with a new snapshot whenever a loss makes the last one too old. */
  async run(): Promise<void> {
    const { signal } = this.ending;
    const have = await this.build(this.options.before);
    const firstNewOrder = have.end;
    while (!signal.aborted) {
      const { chunks, next } = await this.options.fetch(this.lossEnd, signal);
      const isUsable = (): boolean => next >= this.lossEnd && !signal.aborted;
      const parts = chunks.toReversed();
      const want = await this.build({ read: () => parts.pop() });
      const wantCursor = this.start.copy();
      const takeHad: Taker = (view, block) => have.apply(view, block);
      const takeWanted: Taker = (view, block, sequence) => sequence >= next && want.apply(view, block);
      // In the last round both cursors reach the end with no turn between them, so the books are at one place.
      while (isUsable()) {
        const isLevel = this.follow(wantCursor, takeWanted) && this.follow(this.followed, takeHad);
        if (isLevel && Math.max(this.position, this.lossEnd) >= next) break;
        await (isLevel ? sleep(POLL_MS) : nextTurn());
      }
      if (!isUsable()) continue;
      const repair = new BookRepair(have, want, firstNewOrder);
      await repair.compare();
      const take: Taker = (view, block) => repair.apply(view, block);
      while (isUsable() && !this.follow(this.followed, take)) await nextTurn();
      if (!isUsable()) continue;
      this.ready = { repair, next };
      this.options.onReady();
      while (isUsable()) await sleep(POLL_MS);
      this.ready = undefined;
    }
  }

  /** What makes the book right at this place in the log, or undefined if another loss has got in the way. */
  plan(): RepairPlan | undefined {
    const { ready } = this;
    this.ready = undefined;
    if (ready === undefined || ready.next < this.lossEnd) return undefined;
    while (!this.follow(this.followed, (view, block) => ready.repair.apply(view, block)));
    return ready.repair.plan(this.timestamp);
  }

  end(): void {
    this.ending.abort();
  }

  private async build(scan: Scan<Uint8Array>): Promise<FlatBook> {
    const book = new FlatBook();
    for (let chunk = scan.read(); chunk !== undefined; chunk = scan.read()) {
      await nextTurn();
      if (!this.ending.signal.aborted) book.applyBlocks(chunk);
    }
    return book;
  }

  /** Passes on a turn's worth of messages, and returns whether it has reached the end. */
  private follow(cursor: RecordCursor, take: Taker): boolean {
    const { origin } = this;
    for (let taken = 0; taken < ORDERS_PER_TURN && cursor.hasRecord(); cursor.advance()) {
      const { view, at } = cursor;
      origin.readAt(view, at + RECORD_ORIGIN);
      let { sequence } = origin;
      for (let block = at + RECORD_BODY; block < bodyEnd(view, at); taken++) {
        take(view, block, sequence === 0 ? Infinity : sequence++);
        block += BLOCK_PREFIX_BYTES + view.getUint16(block);
      }
      if (sequence > this.position) this.notePosition(sequence, view, at + RECORD_BODY);
    }
    return !cursor.hasRecord();
  }

  private notePosition(sequence: number, view: DataView, block: number): void {
    this.position = sequence;
    if (view.getUint16(block) < itch.REFERENCE) return;
    const at = block + BLOCK_PREFIX_BYTES + itch.TIMESTAMP;
    copyBytes(view, at, at + this.timestamp.byteLength, this.timestamp, 0);
  }
}
