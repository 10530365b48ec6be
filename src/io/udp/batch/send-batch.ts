import { getSystemErrorName } from 'node:util';
import { copyBytes } from '../../../common/copy-bytes.js';
import { MAX_UDP_PAYLOAD } from '../../../common/url.js';
import { SendFailures } from '../send-failures.js';
import { SEND_BATCH_PACKETS } from '../udp.js';
import * as abi from './abi.js';
import { ErrorQueue } from './error-queue.js';
import { NativeMemory, type Libc, type Pointer } from './libc.js';
import { createMessageHeaders } from './message-headers.js';

const ARENA_BYTES = 256 * 1024;
/** A capture on the sending host shows a segmented run as one packet, so short runs are not worth it. */
const MIN_SEGMENTS = 8;
const MAX_SEGMENTS = 64;
/** A segment must fit an Ethernet frame. */
const MAX_SEGMENT_BYTES = 1472;
/** How often one flush tries a packet whose sends are failed by reports on other packets. */
const MAX_TRIES = 16;
const SEGMENT_CONTROL_LENGTH = 18;
const SEGMENT_CONTROL_SPACE = 24;

/** Outgoing packets, side by side in one arena, that leave through `sendmmsg`. */
export class SendBatch extends SendFailures {
  backlog = 0;
  private count = 0;
  private readonly errors: ErrorQueue;
  private readonly arena: NativeMemory;
  private readonly headers: NativeMemory;
  private readonly parts: NativeMemory;
  private readonly firstName: Pointer;
  /** Packet `i` lies from `starts[i]` to `starts[i + 1]`. */
  private readonly starts = new Int32Array(SEND_BATCH_PACKETS + 1);
  private readonly addresses = new Int32Array(SEND_BATCH_PACKETS);
  private readonly ports = new Int32Array(SEND_BATCH_PACKETS);
  /** The first packet of each header, since one header may carry a run. */
  private readonly firstPackets = new Int32Array(SEND_BATCH_PACKETS + 1);

  constructor(
    protected readonly libc: Libc,
    readonly descriptorNumber: number,
    private segmentation: boolean,
  ) {
    super();
    this.arena = new NativeMemory(libc, ARENA_BYTES);
    const { headers, parts } = createMessageHeaders(libc, SEND_BATCH_PACKETS);
    this.errors = new ErrorQueue(libc, descriptorNumber, (address, port, reason) =>
      this.giveUp(address, port, reason),
    );
    this.headers = headers;
    this.parts = parts;
    this.firstName = parts.pointerTo(abi.NAME);
  }

  send(view: DataView, start: number, end: number, address: number, port: number): void {
    if (!this.hasRoom(end - start)) {
      this.flush();
      if (!this.hasRoom(end - start)) return this.giveUp(address, port, 'ENOBUFS');
    }
    const packet = this.count++;
    copyBytes(view, start, end, this.arena.view, this.starts[packet]);
    this.starts[packet + 1] = this.starts[packet] + end - start;
    this.addresses[packet] = address;
    this.ports[packet] = port;
  }

  flush(): void {
    let done = this.count === 1 && this.sendOnly() ? 1 : 0;
    for (let tries = 0, ownFailures = 0; done < this.count && tries < MAX_TRIES; tries++) {
      const sent = this.libc.sendmmsg(
        this.descriptorNumber,
        this.headers.pointer,
        this.describeFrom(done),
        0,
      );
      if (sent > 0) {
        done = this.firstPackets[sent];
        tries = ownFailures = 0;
        // The error that cuts a call short is not returned.
        if (done < this.count) this.errors.read();
        continue;
      }
      const errno = this.libc.errno();
      if (errno === abi.ENOBUFS) this.segmentation = false;
      if (errno === abi.EAGAIN || errno === abi.ENOBUFS || errno === abi.EINTR) break;
      // A report on an earlier packet can fail a send just after it was read, so one failure proves nothing.
      if (this.errors.read() > 0 || errno === abi.ECONNREFUSED || ++ownFailures < 2) continue;
      tries = ownFailures = 0;
      // Not every route and device can segment, so the run is tried again packet by packet.
      if (this.firstPackets[1] - done > 1) this.segmentation = false;
      else this.giveUp(this.addresses[done], this.ports[done++], getSystemErrorName(-errno));
    }
    if (done === this.count) this.count = 0;
    else this.forgetFirst(done);
    this.backlog = this.count;
  }

  /** `sendto` is the shorter way for a lone packet. If it fails, `sendmmsg` meets the same fault and deals with it. */
  private sendOnly(): boolean {
    const { libc, parts, arena, firstName } = this;
    parts.view.setUint16(abi.NAME_PORT, this.ports[0]);
    parts.view.setInt32(abi.NAME_ADDRESS, this.addresses[0]);
    if (libc.sendto(this.descriptorNumber, arena.pointer, this.starts[1], 0, firstName, abi.NAME_BYTES) >= 0)
      return true;
    this.errors.read();
    return false;
  }

  private hasRoom(bytes: number): boolean {
    return this.count < SEND_BATCH_PACKETS && this.starts[this.count] + bytes <= ARENA_BYTES;
  }

  /** Where the packets that can leave as one with `first` end: same place and size, though the last may be shorter. */
  private endOfRun(first: number): number {
    const { starts, addresses, ports } = this;
    const size = starts[first + 1] - starts[first];
    if (!this.segmentation || size === 0 || size > MAX_SEGMENT_BYTES) return first + 1;
    const limit = Math.min(this.count, first + MAX_SEGMENTS);
    let end = first + 1;
    while (end < limit && addresses[end] === addresses[first] && ports[end] === ports[first]) {
      const next = starts[end + 1] - starts[end];
      if (next === 0 || next > size || starts[end + 1] - starts[first] > MAX_UDP_PAYLOAD) break;
      end++;
      if (next < size) break;
    }
    return end - first >= MIN_SEGMENTS ? end : first + 1;
  }

  /** Fills in the headers for the packets from `packet` on, and returns their number. */
  private describeFrom(packet: number): number {
    const { starts, parts } = this;
    const { view } = parts;
    let header = 0;
    for (; packet < this.count; header++) {
      const end = this.endOfRun(packet);
      const part = header * abi.PARTS_BYTES;
      const isRun = end - packet > 1;
      parts.point(part + abi.VECTOR_BASE, this.arena, starts[packet]);
      view.setInt32(part + abi.VECTOR_LENGTH, starts[end] - starts[packet], true);
      view.setUint16(part + abi.NAME_PORT, this.ports[packet]);
      view.setInt32(part + abi.NAME_ADDRESS, this.addresses[packet]);
      const controlLength = header * abi.HEADER_BYTES + abi.HEADER_CONTROL_LENGTH;
      this.headers.view.setInt32(controlLength, isRun ? SEGMENT_CONTROL_SPACE : 0, true);
      if (isRun) {
        view.setInt32(part + abi.CONTROL, SEGMENT_CONTROL_LENGTH, true);
        view.setInt32(part + abi.CONTROL_LEVEL, abi.SOL_UDP, true);
        view.setInt32(part + abi.CONTROL_TYPE, abi.UDP_SEGMENT, true);
        view.setUint16(part + abi.CONTROL_DATA, starts[packet + 1] - starts[packet], true);
      }
      this.firstPackets[header] = packet;
      packet = end;
    }
    this.firstPackets[header] = packet;
    return header;
  }

  private forgetFirst(packets: number): void {
    const { starts, count } = this;
    const bytes = starts[packets];
    this.arena.bytes.copyWithin(0, bytes, starts[count]);
    this.addresses.copyWithin(0, packets, count);
    this.ports.copyWithin(0, packets, count);
    for (let packet = packets; packet <= count; packet++) starts[packet - packets] = starts[packet] - bytes;
    this.count -= packets;
  }
}
