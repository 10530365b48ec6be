import { Origin } from '../../../../common/blocks.js';
import { isWellFormed } from '../../../../protocols/mold/packet.js';
import { MAX_ENCAPSULATIONS } from '../../limits.js';
import { Fragments } from './fragments.js';
import * as headers from './headers.js';
import { Skipped } from './skipped.js';

export interface DatagramSink {
  /**
   * Takes a UDP payload, which it may change, as it may the 2 bytes before it.
   * `cut` says that the capture kept only this much of it.
   */
  takeDatagram(view: DataView, start: number, end: number, origin: Origin, cut: boolean): void;
}

const { IPV4, IPV6, UDP, MAX_PEEK_BYTES } = headers;
const [IPV4_HEADER_BYTES, IPV6_HEADER_BYTES, UDP_HEADER_BYTES] = [20, 40, 8];
const UDP_PROTOCOL = 17;
const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_OFFSET = 0x1fff;
const SECONDS_PER_DAY = 86_400;

/** Finds the IPv4 UDP datagrams in captured frames, inside any tags and tunnels, and counts the rest. */
export class Frames implements headers.Cursor {
  total = 0;
  /** Frames that the snap length cut before their UDP payload, or within a fragment. */
  cutHeaders = 0;
  /** The longest frame that was cut, which is the snap length. */
  snapLength = 0;
  readonly skipped = new Skipped();
  readonly fragments = new Fragments();
  /** What is left of the frame that is being read: a `layer` in [at, end) of `view`. */
  layer = 0;
  at = 0;
  private end = 0;
  private view: DataView = new DataView(new ArrayBuffer(0));
  private isCut = false;
  private isOverIpv6 = false;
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
    this.view = view;
    this.at = start;
    this.end = end;
    this.isCut = cut;
    if (!this.has(MAX_PEEK_BYTES)) return;
    if (!headers.LINKS.get(linkType)?.(view, this, end))
      return this.skipped.addOpaque(`of link type ${linkType}`);
    for (let depth = 0; depth < MAX_ENCAPSULATIONS; depth++) if (!this.unwrap()) return;
    this.skipped.addOpaque(`inside more than ${MAX_ENCAPSULATIONS} headers`);
  }

  /** Reads one header. False once the frame is dealt with. */
  private unwrap(): boolean {
    const { layer, view, end } = this;
    if (layer === IPV4) return this.has(IPV4_HEADER_BYTES) && this.unwrapIpv4();
    if (layer === UDP) return this.has(UDP_HEADER_BYTES) && this.unwrapUdp();
    if (layer === IPV6) return this.has(IPV6_HEADER_BYTES) && this.unwrapIpv6();
    if (!this.has(MAX_PEEK_BYTES)) return false;
    const is8023 = layer < headers.MIN_ETHER_TYPE;
    if ((is8023 ? headers.snap : headers.LAYERS.get(layer))?.(view, this, end)) return true;
    const plain = is8023 ? '802.3' : headers.PLAIN_ETHER_TYPES.get(layer);
    if (plain !== undefined) this.skipped.addPlain(plain);
    else this.skipped.addOpaque(headers.describeLayer(layer));
    return false;
  }

  private has(bytes: number): boolean {
    if (this.at + bytes <= this.end) return true;
    if (this.isCut) this.cutHeaders++;
    return false;
  }

  private unwrapIpv4(): boolean {
    const { view, at, origin } = this;
    const payload = at + (view.getUint8(at) & 15) * 4;
    if (view.getUint8(at) >> 4 !== 4 || payload < at + IPV4_HEADER_BYTES) return false;
    const protocol = view.getUint8(at + 9);
    const ipEnd = at + view.getUint16(at + 2);
    const fragment = view.getUint16(at + 6) & (MORE_FRAGMENTS | FRAGMENT_OFFSET);
    origin.sourceAddress = view.getInt32(at + 12);
    origin.destinationAddress = view.getInt32(at + 16);
    this.isOverIpv6 = false;
    if (!this.enter(protocol, payload)) return false;
    if (fragment === 0) {
      // A mirror port may cut the frame inside, and a trailer must not pass for the rest of it.
      if (protocol !== UDP_PROTOCOL && ipEnd > payload) this.end = Math.min(this.end, ipEnd);
      return true;
    }
    if (ipEnd < payload || !this.has(ipEnd - payload)) return false;
    const key = `${origin.sourceAddress} ${origin.destinationAddress} ${protocol} ${view.getUint16(at + 4)}`;
    const part = new Uint8Array(view.buffer, view.byteOffset + payload, ipEnd - payload);
    const offset = (fragment & FRAGMENT_OFFSET) * 8;
    const whole = this.fragments.add(key, offset, fragment < MORE_FRAGMENTS, part, origin.arrivalNs);
    if (whole === undefined) return false;
    this.view = whole;
    this.at = 0;
    this.end = whole.byteLength;
    return true;
  }

  private unwrapIpv6(): boolean {
    this.isOverIpv6 = true;
    return this.enter(this.view.getUint8(this.at + 6), this.at + IPV6_HEADER_BYTES);
  }

  private enter(protocol: number, payload: number): boolean {
    const layer = protocol === UDP_PROTOCOL ? UDP : headers.IP_PAYLOADS.get(protocol);
    if (layer === undefined) {
      const plain = headers.PLAIN_PROTOCOLS.get(protocol);
      if (plain !== undefined) this.skipped.addPlain(plain);
      else this.skipped.addOpaque(headers.describeProtocol(protocol));
      return false;
    }
    this.layer = layer;
    this.at = payload;
    return true;
  }

  /** The UDP length leaves out padding, check sequences and the trailers that taps add. */
  private unwrapUdp(): boolean {
    const { view, at, origin } = this;
    const payload = at + UDP_HEADER_BYTES;
    const udpEnd = Math.max(payload, at + view.getUint16(at + 4));
    const end = Math.min(udpEnd, this.end);
    origin.sourcePort = view.getUint16(at);
    origin.destinationPort = view.getUint16(at + 2);
    this.at = payload;
    this.end = end;
    const tunnel = headers.UDP_TUNNELS.get(origin.destinationPort);
    // Nothing stops a feed from using a tunnel's port.
    const mayBeTunnel =
      tunnel !== undefined && payload + MAX_PEEK_BYTES <= end && !isWellFormed(view, payload, end);
    if (mayBeTunnel && tunnel(view, this, end)) return true;
    if (!this.isOverIpv6) this.sink.takeDatagram(view, payload, end, origin, udpEnd > end);
    else if (isWellFormed(view, payload, end)) this.skipped.addOpaque('MoldUDP64 over IPv6');
    else this.skipped.addPlain('UDP over IPv6');
    return false;
  }
}
