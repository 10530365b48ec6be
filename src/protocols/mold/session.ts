import { randomBytes } from 'node:crypto';
import { UsageError } from '../../common/errors.js';
import { SESSION_BYTES } from './packet.js';

const NAME_LETTERS = '0123456789ABCDEFGHJKLMNPQRSTUVWXYZ';

/** A session name, kept as three words so that a packet is checked without making a string. */
export class Session {
  /** Without the spaces that fill it. One read from a packet is foreign text: escape it for where it goes. */
  readonly name: string;
  /** Equal for equal sessions, and a small integer. */
  readonly hash: number;
  private readonly head: number;
  private readonly middle: number;
  private readonly tail: number;

  /** The session of the packet at `start`. */
  constructor(view: DataView, start: number) {
    this.head = view.getInt32(start, true);
    this.middle = view.getInt32(start + 4, true);
    this.tail = view.getUint16(start + 8, true);
    this.hash = Session.hashAt(view, start);
    this.name = Buffer.from(view.buffer, view.byteOffset + start, SESSION_BYTES)
      .toString('latin1')
      .replace(/^ +| +$/g, '');
  }

  static named(name: string): Session {
    if (!/^[!-~]([ -~]{0,8}[!-~])?$/.test(name)) {
      throw new UsageError(`a session name is 1 to ${SESSION_BYTES} ASCII characters, not "${name}"`);
    }
    const bytes = Buffer.from(name.padEnd(SESSION_BYTES), 'latin1');
    return new Session(new DataView(bytes.buffer, bytes.byteOffset, SESSION_BYTES), 0);
  }

  /** Fifty random bits, so that no two ports, starts or machines share a name. */
  static unique(): Session {
    return Session.fromRandomBytes(randomBytes(SESSION_BYTES));
  }

  static fromRandomBytes(bytes: Uint8Array): Session {
    const letters = Array.from(
      bytes.subarray(0, SESSION_BYTES),
      (byte) => NAME_LETTERS[byte % NAME_LETTERS.length],
    );
    return Session.named(letters.join(''));
  }

  static hashAt(view: DataView, start: number): number {
    const words = Math.imul(view.getInt32(start, true), 0x9e3779b1) + view.getInt32(start + 4, true);
    return (Math.imul(words, 0x85ebca6b) >>> 2) ^ view.getUint16(start + 8, true);
  }

  isAt(view: DataView, start: number): boolean {
    return (
      view.getInt32(start, true) === this.head &&
      view.getInt32(start + 4, true) === this.middle &&
      view.getUint16(start + 8, true) === this.tail
    );
  }

  /** Like `isAt`, but the name may be filled with spaces on either side, as publishers differ in that. */
  isNamedAt(view: DataView, start: number): boolean {
    let indent = 0;
    while (indent < SESSION_BYTES - this.name.length && view.getUint8(start + indent) === 0x20) indent++;
    for (let at = indent; at < SESSION_BYTES; at++) {
      const wanted = at - indent < this.name.length ? this.name.charCodeAt(at - indent) : 0x20;
      if (view.getUint8(start + at) !== wanted) return false;
    }
    return true;
  }

  writeAt(view: DataView, start: number): void {
    view.setInt32(start, this.head, true);
    view.setInt32(start + 4, this.middle, true);
    view.setUint16(start + 8, this.tail, true);
  }
}
