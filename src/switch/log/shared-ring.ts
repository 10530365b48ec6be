/** Each position has a cache line to itself. The first is the writer's. */
const POSITION_STRIDE = 32;
/** A record is its kind, its length, and its body, padded to a multiple of 8 bytes. */
const HEADER_BYTES = 8;
/** Fills the end of the ring where the next record does not fit, so that every body is in one piece. */
const PADDING = -1;
export const NO_RECORD = 0;

/** Records from one thread to a fixed number of others, each of which sees them all. It is plain data. */
export interface SharedRing {
  /** The ring is `size` of these bytes, from `base` on. */
  readonly bytes: SharedArrayBuffer;
  readonly base: number;
  readonly size: number;
  /** Counts of bytes written and read, which wrap at 32 bits. */
  readonly positions: Int32Array;
}

/** `size` is a power of two, and at least twice the longest record. */
export function createSharedRing(size: number, readers: number): SharedRing {
  const positions = new Int32Array(new SharedArrayBuffer((1 + readers) * POSITION_STRIDE * 4));
  return { bytes: new SharedArrayBuffer(size), base: 0, size, positions };
}

/** Moves an unused ring into other memory, unless it has a second reader, which would not know of that. */
export function relocateIfPrivate(
  ring: SharedRing,
  allocate: (size: number) => Uint8Array<SharedArrayBuffer>,
): SharedRing {
  if (ring.positions.length > 2 * POSITION_STRIDE) return ring;
  const { buffer, byteOffset } = allocate(ring.size).fill(0);
  return { ...ring, bytes: buffer, base: byteOffset };
}

function recordBytes(length: number): number {
  return (HEADER_BYTES + length + 7) & ~7;
}

export class RingWriter {
  readonly view: DataView;
  private readonly positions: Int32Array;
  private readonly base: number;
  private readonly size: number;
  private written = 0;
  /** No more than is really free: the readers are asked only when it runs out. */
  private free = 0;
  private lastHeader = 0;

  constructor(ring: SharedRing) {
    this.view = new DataView(ring.bytes);
    this.positions = ring.positions;
    this.base = ring.base;
    this.size = ring.size;
  }

  hasRoom(length: number): boolean {
    // Twice, since the padding before a record can be nearly as long as the record.
    const needed = 2 * recordBytes(length);
    if (needed <= this.free) return true;
    let unread = 0;
    for (let at = POSITION_STRIDE; at < this.positions.length; at += POSITION_STRIDE)
      unread = Math.max(unread, (this.written - Atomics.load(this.positions, at)) | 0);
    this.free = this.size - unread;
    return needed <= this.free;
  }

  /** After `hasRoom`: adds a record of a positive `kind`, and returns where in `view` its body goes. */
  add(kind: number, length: number): number {
    const untilEnd = this.size - (this.written & (this.size - 1));
    if (recordBytes(length) > untilEnd) this.add(PADDING, untilEnd - HEADER_BYTES);
    const at = this.base + (this.written & (this.size - 1));
    this.view.setInt32(at, kind, true);
    this.view.setInt32(at + 4, length, true);
    this.written = (this.written + recordBytes(length)) | 0;
    this.free -= recordBytes(length);
    this.lastHeader = at;
    return at + HEADER_BYTES;
  }

  /** Lengthens the last record, which must not have been published. Returns false if there is no room after it. */
  extend(bytes: number): boolean {
    const { view, lastHeader } = this;
    const length = view.getInt32(lastHeader + 4, true);
    const total = recordBytes(length + bytes);
    const more = total - recordBytes(length);
    if (more > this.free || lastHeader + total > this.base + this.size) return false;
    view.setInt32(lastHeader + 4, length + bytes, true);
    this.written = (this.written + more) | 0;
    this.free -= more;
    return true;
  }

  /** Lets the readers see what was added. Returns whether there was anything. */
  publish(): boolean {
    if (this.positions[0] === this.written) return false;
    Atomics.store(this.positions, 0, this.written);
    return true;
  }
}

export class RingReader {
  readonly view: DataView;
  /** The body of the record that `next` moved to. It is good until `release`. */
  start = 0;
  end = 0;
  private readonly positions: Int32Array;
  private readonly ownPosition: number;
  private readonly base: number;
  private readonly mask: number;
  private read = 0;
  private published = 0;

  constructor(ring: SharedRing, reader: number) {
    this.view = new DataView(ring.bytes);
    this.positions = ring.positions;
    this.ownPosition = (1 + reader) * POSITION_STRIDE;
    this.base = ring.base;
    this.mask = ring.size - 1;
  }

  get unreadBytes(): number {
    return (Atomics.load(this.positions, 0) - this.read) | 0;
  }

  /** Moves to the next record and returns its kind, or `NO_RECORD`. */
  next(): number {
    for (;;) {
      if (this.read === this.published) this.published = Atomics.load(this.positions, 0);
      if (this.read === this.published) return NO_RECORD;
      const at = this.base + (this.read & this.mask);
      const kind = this.view.getInt32(at, true);
      const length = this.view.getInt32(at + 4, true);
      this.start = at + HEADER_BYTES;
      this.end = this.start + length;
      this.read = (this.read + recordBytes(length)) | 0;
      if (kind !== PADDING) return kind;
    }
  }

  /** Gives the room of all that was read back to the writer. */
  release(): void {
    Atomics.store(this.positions, this.ownPosition, this.read);
  }
}
