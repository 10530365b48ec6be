import { Origin } from '../../../common/blocks.js';
import { Fragments } from './fragments.js';

export interface DatagramSink {
  /**
   * Takes a UDP payload, which it may change, as it may the 2 bytes before it.
   * `cut` says that the capture kept only this much of it.
   */
  takeDatagram(view: DataView, start: number, end: number, origin: Origin, cut: boolean): void;
}

const [NULL_LINK, ETHERNET, OLD_RAW, BSD_RAW, RAW, LOOP, COOKED, RAW_IPV4, COOKED_2] = [
  0, 1, 12, 14, 101, 108, 113, 228, 276,
];
const [IPV4, IPV6] = [0x0800, 0x86dd];
const [TCP, UDP] = [6, 17];
const IP_HEADER_BYTES = 20;
const UDP_HEADER_BYTES = 8;
const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_OFFSET = 0x1fff;
const SECONDS_PER_DAY = 86_400;

function isVlanTag(etherType: number): boolean {
  return etherType === 0x8100 || etherType === 0x88a8 || etherType === 0x9100;
}

/** Finds the IPv4 UDP datagrams in captured frames, and counts the rest. */
export class Frames {
  total = 0;
  tcp = 0;
  ipv6 = 0;
  /** Frames that the snap length cut before their UDP payload, or within a fragment. */
  cutHeaders = 0;
  /** The longest frame that was cut, which is the snap length. */
  snapLength = 0;
  unknownLinkType: number | undefined;
  readonly fragments = new Fragments();
  private readonly origin = new Origin();
  private midnightSeconds = NaN;

  constructor(private readonly sink: DatagramSink) {
    this.origin.inDatagram = true;
  }

  /** Arrival times count from the midnight (UTC) before the first frame, and go on past the next. */
  setTime(seconds: number, nanoseconds: number): void {
    if (Number.isNaN(this.midnightSeconds))
      this.midnightSeconds =
        Math.floor((seconds + Math.floor(nanoseconds / 1e9)) / SECONDS_PER_DAY) * SECONDS_PER_DAY;
    this.origin.arrivalNs = Math.max(0, (seconds - this.midnightSeconds) * 1e9 + nanoseconds);
  }

  take(linkType: number, view: DataView, start: number, end: number, cut: boolean): void {
    this.total++;
    if (cut) this.snapLength = Math.max(this.snapLength, end - start);
    switch (linkType) {
      case ETHERNET:
        return this.takeTyped(view, start + 12, start + 14, end, cut);
      case COOKED:
        return this.takeTyped(view, start + 14, start + 16, end, cut);
      case COOKED_2:
        return this.takeTyped(view, start, start + 20, end, cut);
      case NULL_LINK:
      case LOOP:
        return this.takeIp(view, start + 4, end, cut);
      case OLD_RAW:
      case BSD_RAW:
      case RAW:
      case RAW_IPV4:
        return this.takeIp(view, start, end, cut);
      default:
        this.unknownLinkType = linkType;
    }
  }

  private takeTyped(view: DataView, typeAt: number, start: number, end: number, cut: boolean): void {
    if (start > end) return this.skipShort(cut);
    const etherType = view.getUint16(typeAt);
    if (etherType === IPV4 || etherType === IPV6) return this.takeIp(view, start, end, cut);
    if (!isVlanTag(etherType)) return;
    let inner = start + 4;
    while (inner <= end && isVlanTag(view.getUint16(inner - 2))) inner += 4;
    this.takeTyped(view, inner - 2, inner, end, cut);
  }

  private skipShort(cut: boolean): void {
    if (cut) this.cutHeaders++;
  }

  private takeIp(view: DataView, start: number, end: number, cut: boolean): void {
    if (start + IP_HEADER_BYTES > end) return this.skipShort(cut);
    const version = view.getUint8(start) >> 4;
    const protocol = view.getUint8(start + 9);
    if (version === 6) this.ipv6++;
    if (version !== 4) return;
    if (protocol === TCP) this.tcp++;
    const payload = start + (view.getUint8(start) & 15) * 4;
    if (protocol !== UDP || payload < start + IP_HEADER_BYTES) return;
    const { origin } = this;
    origin.sourceAddress = view.getInt32(start + 12);
    origin.destinationAddress = view.getInt32(start + 16);
    const fragment = view.getUint16(start + 6) & (MORE_FRAGMENTS | FRAGMENT_OFFSET);
    if (fragment === 0) return this.takeUdp(view, payload, end, cut);

    const ipEnd = start + view.getUint16(start + 2);
    if (ipEnd > end || ipEnd < payload) return this.skipShort(cut);
    const key = `${origin.sourceAddress} ${origin.destinationAddress} ${view.getUint16(start + 4)}`;
    const part = new Uint8Array(view.buffer, view.byteOffset + payload, ipEnd - payload);
    const offset = (fragment & FRAGMENT_OFFSET) * 8;
    const whole = this.fragments.add(key, offset, fragment < MORE_FRAGMENTS, part, origin.arrivalNs);
    if (whole !== undefined) this.takeUdp(whole, 0, whole.byteLength, false);
  }

  /** The UDP length leaves out padding, check sequences and the trailers that taps add. */
  private takeUdp(view: DataView, start: number, end: number, cut: boolean): void {
    const payload = start + UDP_HEADER_BYTES;
    if (payload > end) return this.skipShort(cut);
    const { origin } = this;
    origin.sourcePort = view.getUint16(start);
    origin.destinationPort = view.getUint16(start + 2);
    const udpEnd = Math.max(payload, start + view.getUint16(start + 4));
    this.sink.takeDatagram(view, payload, Math.min(udpEnd, end), origin, udpEnd > end);
  }
}
