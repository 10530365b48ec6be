/** A block is a 2-byte big-endian length and then one message. BinaryFILE and MoldUDP64 both carry runs of them. */
export const BLOCK_PREFIX_BYTES = 2;

/**
 * An `Origin` as bytes, little-endian:
 *
 *     offset  type  field
 *          0  f64   sequence
 *          8  f64   arrivalNs
 *         16  i32   sourceAddress
 *         20  i32   destinationAddress
 *         24  u16   sourcePort
 *         26  u16   destinationPort
 *         28  u32   flags: IN_DATAGRAM, FROM_SNAPSHOT
 */
export const ORIGIN_BYTES = 32;
const SEQUENCE = 0;
const ARRIVAL = 8;
const SOURCE_ADDRESS = 16;
const DESTINATION_ADDRESS = 20;
const SOURCE_PORT = 24;
const DESTINATION_PORT = 26;
const FLAGS = 28;
const IN_DATAGRAM = 1;
const FROM_SNAPSHOT = 2;

/**
 * Where a run of blocks came from. One object is filled in again and again, because V8 allocates for every
 * fraction or large integer that is passed as an argument, but not for one that is stored in a field.
 */
export class Origin {
  /** The feed's number of the run's first message, or 0 if its messages have no numbers. */
  sequence = 0;
  /** The messages stand for the state of the book, and update no aggregate or variable. */
  fromSnapshot = false;
  /** False for a BinaryFILE, whose messages lack the `ip` and `udp` fields. */
  inDatagram = false;
  /** IPv4 addresses as signed 32-bit integers; `>>> 0` gives the unsigned value. */
  sourceAddress = 0;
  destinationAddress = 0;
  sourcePort = 0;
  destinationPort = 0;
  /** Nanoseconds after midnight. It is the clock of a format that has no time field. */
  arrivalNs = 0;

  copyFrom(other: Origin): void {
    this.sequence = other.sequence;
    this.fromSnapshot = other.fromSnapshot;
    this.inDatagram = other.inDatagram;
    this.sourceAddress = other.sourceAddress;
    this.destinationAddress = other.destinationAddress;
    this.sourcePort = other.sourcePort;
    this.destinationPort = other.destinationPort;
    this.arrivalNs = other.arrivalNs;
  }

  equals(other: Origin): boolean {
    return (
      this.sequence === other.sequence &&
      this.fromSnapshot === other.fromSnapshot &&
      this.inDatagram === other.inDatagram &&
      this.sourceAddress === other.sourceAddress &&
      this.destinationAddress === other.destinationAddress &&
      this.sourcePort === other.sourcePort &&
      this.destinationPort === other.destinationPort &&
      this.arrivalNs === other.arrivalNs
    );
  }

  writeAt(view: DataView, at: number): void {
    const flags = (this.inDatagram ? IN_DATAGRAM : 0) | (this.fromSnapshot ? FROM_SNAPSHOT : 0);
    view.setFloat64(at + SEQUENCE, this.sequence, true);
    view.setFloat64(at + ARRIVAL, this.arrivalNs, true);
    view.setInt32(at + SOURCE_ADDRESS, this.sourceAddress, true);
    view.setInt32(at + DESTINATION_ADDRESS, this.destinationAddress, true);
    view.setUint16(at + SOURCE_PORT, this.sourcePort, true);
    view.setUint16(at + DESTINATION_PORT, this.destinationPort, true);
    view.setInt32(at + FLAGS, flags, true);
  }

  readAt(view: DataView, at: number): void {
    const flags = view.getInt32(at + FLAGS, true);
    this.sequence = view.getFloat64(at + SEQUENCE, true);
    this.arrivalNs = view.getFloat64(at + ARRIVAL, true);
    this.sourceAddress = view.getInt32(at + SOURCE_ADDRESS, true);
    this.destinationAddress = view.getInt32(at + DESTINATION_ADDRESS, true);
    this.sourcePort = view.getUint16(at + SOURCE_PORT, true);
    this.destinationPort = view.getUint16(at + DESTINATION_PORT, true);
    this.inDatagram = (flags & IN_DATAGRAM) !== 0;
    this.fromSnapshot = (flags & FROM_SNAPSHOT) !== 0;
  }
}

/** Reads that one flag of the `Origin` at `at`. */
export function isFromSnapshot(view: DataView, at: number): boolean {
  return (view.getInt32(at + FLAGS, true) & FROM_SNAPSHOT) !== 0;
}

export interface BlockSink {
  /**
   * Takes the whole blocks in [start, end), and returns the offset of the first that is cut short (or `end`).
   * The bytes are good only until it returns.
   */
  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number;
}

/** Whether the origin at `at` is that of messages with the feed's own numbers. */
export function isNumbered(view: DataView, at: number): boolean {
  return view.getFloat64(at + SEQUENCE, true) > 0 && !isFromSnapshot(view, at);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
