/** A block is a 2-byte big-endian length and then one message. BinaryFILE and MoldUDP64 both carry runs of them. */
export const BLOCK_PREFIX_BYTES = 2;

/**
 * Where a run of blocks came from. One object is filled in again and again, because V8 allocates for every
 * fraction or large integer that is passed as an argument, but not for one that is stored in a field.
 */
export class Origin {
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
    this.inDatagram = other.inDatagram;
    this.sourceAddress = other.sourceAddress;
    this.destinationAddress = other.destinationAddress;
    this.sourcePort = other.sourcePort;
    this.destinationPort = other.destinationPort;
    this.arrivalNs = other.arrivalNs;
  }
}

export interface BlockSink {
  /**
   * Takes the whole blocks in [start, end), and returns the offset of the first that is cut short (or `end`).
   * The bytes are good only until it returns.
   */
  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number;
}
