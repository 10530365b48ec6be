import { Damage } from '../feed.js';
import { MAX_CAPTURE_RECORD_BYTES, MAX_CAPTURE_INTERFACES } from '../limits.js';
import type { Frames } from './frames/frames.js';
import type { Container } from './pcap.js';

export const SECTION_HEADER = 0x0a0d0d0a;
const [INTERFACE, OLD_PACKET, SIMPLE_PACKET, ENHANCED_PACKET] = [1, 2, 3, 6];
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const [RESOLUTION_OPTION, OFFSET_OPTION] = [9, 14];
/** A type and the length twice. */
const EMPTY_BLOCK_BYTES = 12;

interface Interface {
  readonly linkType: number;
  readonly snapLength: number;
  ticksPerSecond: number;
  offsetSeconds: number;
}

export class Pcapng implements Container {
  readonly recordName = 'capture block';
  private littleEndian = false;
  private interfaces: Interface[] = [];

  constructor(private readonly frames: Frames) {}

  read(view: DataView, start: number, end: number): number {
    let at = start;
    while (at + EMPTY_BLOCK_BYTES <= end) {
      const type = view.getUint32(at, this.littleEndian);
      if (type === SECTION_HEADER) this.startSection(view, at);
      const length = view.getUint32(at + 4, this.littleEndian);
      if (length < EMPTY_BLOCK_BYTES || length % 4 !== 0 || length > MAX_CAPTURE_RECORD_BYTES)
        throw new Damage(`a capture block claims ${length} bytes`, at);
      if (at + length > end) break;
      const bodyEnd = at + length - 4;
      if (view.getUint32(bodyEnd, this.littleEndian) !== length)
        throw new Damage('the two lengths of a capture block differ', at);
      if (type === ENHANCED_PACKET || type === OLD_PACKET) this.readPacket(view, at, bodyEnd, type);
      else if (type === SIMPLE_PACKET) this.readSimplePacket(view, at, bodyEnd);
      else if (type === INTERFACE) this.readInterface(view, at, bodyEnd);
      at += length;
    }
    return at;
  }

  private startSection(view: DataView, at: number): void {
    this.littleEndian = view.getUint32(at + 8, true) === BYTE_ORDER_MAGIC;
    if (view.getUint32(at + 8, this.littleEndian) !== BYTE_ORDER_MAGIC)
      throw new Damage('a section header has no byte-order mark', at);
    this.interfaces = [];
  }

  private readInterface(view: DataView, at: number, end: number): void {
    const { littleEndian, interfaces } = this;
    if (at + 16 > end) throw tooShort(at);
    if (interfaces.length === MAX_CAPTURE_INTERFACES)
      throw new Damage(`it describes more than ${MAX_CAPTURE_INTERFACES} interfaces`, at);
    const linkType = view.getUint16(at + 8, littleEndian);
    const snapLength = view.getUint32(at + 12, littleEndian) || Infinity;
    const described: Interface = { linkType, snapLength, ticksPerSecond: 1e6, offsetSeconds: 0 };
    for (let option = at + 16; option + 8 <= end;) {
      const code = view.getUint16(option, littleEndian);
      if (code === RESOLUTION_OPTION) {
        const resolution = view.getUint8(option + 4);
        described.ticksPerSecond = (resolution & 128 ? 2 : 10) ** (resolution & 127);
      } else if (code === OFFSET_OPTION && option + 12 <= end) {
        described.offsetSeconds = Number(view.getBigInt64(option + 4, littleEndian));
      }
      option += 4 + ((view.getUint16(option + 2, littleEndian) + 3) & ~3);
    }
    interfaces.push(described);
  }

  private interfaceOf(index: number, at: number): Interface {
    if (index < this.interfaces.length) return this.interfaces[index];
    throw new Damage(`a packet names interface ${index}, which is not described`, at);
  }

  private readPacket(view: DataView, at: number, end: number, type: number): void {
    const { littleEndian, frames } = this;
    const frame = at + 28;
    if (frame > end) throw tooShort(at);
    const length = view.getUint32(at + 20, littleEndian);
    if (frame + length > end) throw tooShort(at);
    const index =
      type === OLD_PACKET ? view.getUint16(at + 8, littleEndian) : view.getUint32(at + 8, littleEndian);
    const { linkType, ticksPerSecond, offsetSeconds } = this.interfaceOf(index, at);
    // Nanoseconds since 1970 do not fit a number, but each half of them does.
    const high = view.getUint32(at + 12, littleEndian) * 2 ** 32;
    const highTicks = high % ticksPerSecond;
    const seconds = Math.round((high - highTicks) / ticksPerSecond) + offsetSeconds;
    frames.setTime(
      seconds,
      Math.floor((highTicks + view.getUint32(at + 16, littleEndian)) * (1e9 / ticksPerSecond)),
    );
    frames.take(linkType, view, frame, frame + length, length < view.getUint32(at + 24, littleEndian));
  }

  /** It has no time, so the last one stands. */
  private readSimplePacket(view: DataView, at: number, end: number): void {
    const frame = at + 12;
    if (frame > end) throw tooShort(at);
    const { linkType, snapLength } = this.interfaceOf(0, at);
    const original = view.getUint32(at + 8, this.littleEndian);
    const length = Math.min(original, snapLength, end - frame);
    this.frames.take(linkType, view, frame, frame + length, length < original);
  }
}

function tooShort(at: number): Damage {
  return new Damage('a capture block is too short for what it holds', at);
}
