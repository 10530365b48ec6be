import { Origin } from '../../common/blocks.js';
import { type Clock, LONGEST_SLEEP_US } from '../../common/clock.js';
import { copyBytes } from '../../common/copy-bytes.js';
import type { WakerHandle } from '../../io/udp/udp.js';
import { Waker } from '../../io/udp/waker.js';
import { RING_BYTES_PER_STEP, RING_FULL_WAIT_MS } from '../limits.js';
import { ABORTED } from '../protocol.js';
import { NO_RECORD, RingReader, RingWriter, type SharedRing } from './shared-ring.js';
import type { Input, Signal, StreamSink } from './stream.js';

/** A record's kind is this, or a `Signal`. A run of blocks follows these fields. */
const RUN = 0x100;
const RECEIVED = 0;
const ARRIVAL = 8;
const SOURCE_ADDRESS = 16;
const DESTINATION_ADDRESS = 20;
const SOURCE_PORT = 24;
const DESTINATION_PORT = 26;
const BLOCKS = 28;

/** The first worker's end: passes the stream to the other workers, and then to its own sink. */
export class StreamWriter implements StreamSink {
  /** Times that the ring was full. */
  waits = 0;
  private readonly writer: RingWriter;
  private readonly wakers: readonly Waker[];

  constructor(
    ring: SharedRing,
    readers: readonly WakerHandle[],
    private readonly bell: Int32Array,
    private readonly clock: Clock,
    private readonly own: StreamSink | undefined,
  ) {
    this.writer = new RingWriter(ring);
    this.wakers = readers.map((handle) => new Waker(handle));
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const ring = this.writer.view;
    const at = this.add(RUN, BLOCKS + end - start);
    ring.setFloat64(at + RECEIVED, this.clock.nowNs, true);
    ring.setFloat64(at + ARRIVAL, origin.arrivalNs, true);
    ring.setInt32(at + SOURCE_ADDRESS, origin.sourceAddress, true);
    ring.setInt32(at + DESTINATION_ADDRESS, origin.destinationAddress, true);
    ring.setUint16(at + SOURCE_PORT, origin.sourcePort, true);
    ring.setUint16(at + DESTINATION_PORT, origin.destinationPort, true);
    copyBytes(view, start, end, ring, at + BLOCKS);
    return this.own?.takeBlocks(view, start, end, origin) ?? end;
  }

  signal(signal: Signal): void {
    this.add(signal, 0);
    this.publish();
    this.own?.signal(signal);
  }

  publish(): void {
    if (!this.writer.publish()) return;
    for (let index = 0; index < this.wakers.length; index++) this.wakers[index].wake();
  }

  private add(kind: number, length: number): number {
    if (!this.writer.hasRoom(length)) this.waitForRoom(length);
    return this.writer.add(kind, length);
  }

  /** Meanwhile the feed backs up into the kernel's buffer, where a loss would be seen as a gap. */
  private waitForRoom(length: number): void {
    this.waits++;
    this.publish();
    while (!this.writer.hasRoom(length)) {
      if (Atomics.wait(this.bell, ABORTED, 0, RING_FULL_WAIT_MS) === 'not-equal')
        throw new Error('the switch was aborted');
    }
  }
}

/** The other workers' end. */
export class StreamReader implements Input {
  receivedNs = 0;
  private readonly reader: RingReader;
  private readonly origin = new Origin();

  constructor(
    ring: SharedRing,
    reader: number,
    private readonly sink: StreamSink,
  ) {
    this.reader = new RingReader(ring, reader);
    this.origin.inDatagram = true;
  }

  step(): number {
    const { reader } = this;
    let bytes = 0;
    while (bytes < RING_BYTES_PER_STEP) {
      const kind = reader.next();
      if (kind === NO_RECORD) break;
      if (kind === RUN) this.passRun(bytes === 0);
      else this.sink.signal(kind);
      bytes += reader.end - reader.start;
    }
    reader.release();
    return bytes > 0 ? 0 : LONGEST_SLEEP_US;
  }

  afterSending(): void {}

  private passRun(isFirst: boolean): void {
    const { origin } = this;
    const { view, start, end } = this.reader;
    if (isFirst) this.receivedNs = view.getFloat64(start + RECEIVED, true);
    origin.arrivalNs = view.getFloat64(start + ARRIVAL, true);
    origin.sourceAddress = view.getInt32(start + SOURCE_ADDRESS, true);
    origin.destinationAddress = view.getInt32(start + DESTINATION_ADDRESS, true);
    origin.sourcePort = view.getUint16(start + SOURCE_PORT, true);
    origin.destinationPort = view.getUint16(start + DESTINATION_PORT, true);
    this.sink.takeBlocks(view, start + BLOCKS, end, origin);
  }
}
