import { BLOCK_PREFIX_BYTES, viewOf } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { endOfSnapshot, INCOMPLETE } from '../../protocols/soup/glimpse.js';
import type { NamedStream } from '../../protocols/soup/logins.js';
import { PacketWriter } from '../../protocols/soup/packet-writer.js';
import { DEBUG, packet } from '../../protocols/soup/packets.js';
import type { Cursor, CursorState } from '../../protocols/soup/server-session.js';
import { SNAPSHOT_STALL_NS, SPARE_SNAPSHOT_CHUNKS } from './limits.js';

const spareChunks: PacketWriter[] = [];

/** One snapshot, for all who asked for it before it was begun. A chunk is let go when the last of them has had it. */
export class SharedSnapshot {
  readonly cursors = new Set<SnapshotCursor>();
  /** Those before `released` are gone. */
  readonly chunks: (PacketWriter | undefined)[] = [];
  heldBytes = 0;
  /** When its last message was added. */
  madeNs = Infinity;
  private released = 0;
  private batch: PacketWriter | undefined = undefined;

  constructor(
    readonly stream: NamedStream,
    readonly clock: Clock,
  ) {}

  add(blocks: Uint8Array): void {
    const view = viewOf(blocks);
    for (let at = 0; at < blocks.length;) {
      const batch = this.openChunk();
      batch.add(view, at, (at += BLOCK_PREFIX_BYTES + view.getUint16(at)));
      if (batch.isFull) this.closeChunk();
    }
  }

  finish(next: number, isIncomplete: boolean): void {
    if (isIncomplete) this.openChunk().addUnsequenced(packet(DEBUG, INCOMPLETE));
    this.add(endOfSnapshot(next));
    this.closeChunk();
    this.madeNs = this.clock.nowNs;
  }

  /** Cuts off all its clients. */
  abandon(): void {
    this.cursors.clear();
    this.release();
  }

  release(): void {
    let needed = this.chunks.length;
    for (const cursor of this.cursors) needed = Math.min(needed, cursor.chunk);
    for (; this.released < needed; this.released++) {
      const chunk = this.chunks[this.released] as PacketWriter;
      this.heldBytes -= chunk.length;
      this.chunks[this.released] = undefined;
      chunk.clear();
      if (spareChunks.length < SPARE_SNAPSHOT_CHUNKS) spareChunks.push(chunk);
    }
  }

  private openChunk(): PacketWriter {
    return (this.batch ??= spareChunks.pop() ?? new PacketWriter());
  }

  private closeChunk(): void {
    const { batch } = this;
    if (batch === undefined) return;
    this.chunks.push(batch);
    this.heldBytes += batch.length;
    this.batch = undefined;
  }
}

/** A client's place in a snapshot, which may not have been made yet. */
export class SnapshotCursor implements Cursor {
  readonly session: string;
  readonly sequence = 1;
  chunk = 0;
  private readNs: number;

  constructor(private readonly snapshot: SharedSnapshot) {
    this.session = snapshot.stream.session;
    this.readNs = snapshot.clock.nowNs;
    snapshot.cursors.add(this);
  }

  read(batch: PacketWriter): CursorState {
    const { snapshot } = this;
    if (!snapshot.cursors.has(this)) return 'behind';
    const chunk = snapshot.chunks.at(this.chunk);
    this.readNs = snapshot.clock.nowNs;
    if (chunk !== undefined) {
      batch.addPackets(chunk);
      this.chunk++;
    }
    return this.chunk === snapshot.chunks.length && snapshot.madeNs !== Infinity ? 'ended' : 'open';
  }

  isBehind(): boolean {
    return !this.snapshot.cursors.has(this) || this.snapshot.clock.nowNs - this.readNs >= SNAPSHOT_STALL_NS;
  }

  close(): void {
    this.snapshot.cursors.delete(this);
  }
}
