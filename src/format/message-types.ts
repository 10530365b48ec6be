import type { Format, MessageLayout } from './format.js';

/** Finds a message's layout from its type. */
export class MessageTypes {
  /** By type code, and 0 for an unknown type. */
  readonly lengths = new Int32Array(256);
  private readonly byType: (MessageLayout | undefined)[] = Array.from({ length: 256 }, () => undefined);
  private readonly typeOffset: number;

  constructor(readonly format: Format) {
    this.typeOffset = format.typeOffset ?? -1;
    for (const layout of format.messages) {
      this.lengths[layout.typeCode] = layout.length;
      this.byType[layout.typeCode] = layout;
    }
  }

  /** The type code of the `length` bytes at `start`, or -1 if they are too few to have one. */
  typeAt(view: DataView, start: number, length: number): number {
    if (length === 0 || length <= this.typeOffset) return -1;
    return this.typeOffset < 0 ? 0 : view.getUint8(start + this.typeOffset);
  }

  isMalformed(type: number, length: number): boolean {
    return type < 0 || length < this.lengths[type];
  }

  layoutOf(type: number): MessageLayout | undefined {
    return this.byType[type];
  }
}
