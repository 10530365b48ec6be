import { BLOCK_PREFIX_BYTES, viewOf } from '../../common/blocks.js';
import type { Format, MessageLayout } from '../../format/format.js';
import type { BurstClock } from './burst-clock.js';
import type { Listing } from './listings.js';

/** Stretches of this many messages stay in the processor's cache. */
export const MESSAGES_PER_RUN = 4096;
const SYMBOL_BYTES = 8;
const SPACE = 32;

/** A layout, with the byte offsets of the members that most messages have (-1 for one that it lacks). */
export class Shape {
  readonly layout: MessageLayout;
  readonly locate: number;
  readonly tracking: number;
  readonly timestamp: number;
  readonly stock: number;
  readonly side: number;
  readonly shares: number;
  readonly price: number;
  readonly orderRef: number;
  readonly newOrderRef: number;
  readonly matchNumber: number;

  constructor(format: Format, name: string) {
    const layout = format.messages.find((message) => message.name === name);
    if (layout === undefined) throw new Error(`the format has no message ${name}`);
    const offset = (member: string): number =>
      (layout.members.find((each) => each.name === member)?.bitOffset ?? -8) >> 3;
    this.layout = layout;
    this.locate = offset('locate');
    this.tracking = offset('tracking');
    this.timestamp = offset('timestamp');
    this.stock = offset('stock');
    this.side = offset('side');
    this.shares = offset('shares');
    this.price = offset('price');
    this.orderRef = offset('order_ref');
    this.newOrderRef = offset('new_order_ref');
    this.matchNumber = offset('match_number');
  }
}

/** Builds a run of ITCH blocks. A stock is its index among the listings, and its locate is one more. */
export class ItchWriter {
  readonly view: DataView;
  private readonly bytes: Buffer;
  private readonly symbols: DataView;
  private readonly typeOffset: number;
  private used = 0;

  constructor(
    readonly format: Format,
    listings: readonly Listing[],
    private readonly clock: BurstClock,
  ) {
    const longest = Math.max(...format.messages.map((layout) => layout.length));
    this.bytes = Buffer.alloc(MESSAGES_PER_RUN * (BLOCK_PREFIX_BYTES + longest));
    this.view = new DataView(this.bytes.buffer);
    const symbols = Buffer.from(listings.map(({ symbol }) => symbol.padEnd(SYMBOL_BYTES)).join(''), 'latin1');
    this.symbols = viewOf(symbols);
    this.typeOffset = format.typeOffset ?? 0;
  }

  /** Starts a message about `stock` (-1 for none) at the next tick of the clock, and returns its offset. */
  begin(shape: Shape, stock: number): number {
    const { view, clock } = this;
    const at = this.used + BLOCK_PREFIX_BYTES;
    view.setUint16(this.used, shape.layout.length);
    this.used = at + shape.layout.length;
    clock.tick();
    view.setUint8(at + this.typeOffset, shape.layout.typeCode);
    view.setUint16(at + shape.locate, stock + 1);
    view.setUint16(at + shape.tracking, 0);
    const high = (clock.nowNs / 2 ** 32) | 0;
    view.setUint16(at + shape.timestamp, high);
    view.setUint32(at + shape.timestamp + 2, clock.nowNs - high * 2 ** 32);
    if (shape.stock >= 0) {
      view.setInt32(at + shape.stock, this.symbols.getInt32(stock * SYMBOL_BYTES));
      view.setInt32(at + shape.stock + 4, this.symbols.getInt32(stock * SYMBOL_BYTES + 4));
    }
    return at;
  }

  /** Sets members by name, which is too slow for the common messages. */
  fill(shape: Shape, at: number, values: Readonly<Record<string, string | number>>): void {
    for (const { name, bitOffset, bitWidth } of shape.layout.members) {
      const value = values[name] as string | number | undefined;
      if (value === undefined) continue;
      const start = at + (bitOffset >> 3);
      const width = bitWidth >> 3;
      if (typeof value === 'string') {
        for (let i = 0; i < width; i++)
          this.bytes[start + i] = i < value.length ? value.charCodeAt(i) : SPACE;
      } else {
        for (let i = width - 1, rest = value; i >= 0; i--, rest = Math.floor(rest / 256))
          this.bytes[start + i] = rest;
      }
    }
  }

  /** The blocks since the last call. They are good until the next message is begun. */
  take(): Uint8Array {
    const run = this.bytes.subarray(0, this.used);
    this.used = 0;
    return run;
  }
}
