import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import { MessageTypes } from '../format/message-types.js';
import { SymbolTracker } from '../format/symbol-tracker.js';
import type { Format, Member } from '../format/format.js';
import { showValue } from '../format/show-value.js';
import { readValue, readNumber } from '../format/wire-value.js';

/**
 * One message. Fields are decoded when they are asked for, by the names that `dump` shows.
 * Asking for one that the message lacks throws a `RangeError`.
 */
export interface Message {
  /** Its number in the session, or 0 in a snapshot or a stream without numbers. */
  readonly sequence: number;
  /** Such as `A`. It is empty if the format has no types. */
  readonly type: string;
  /** Such as `add_order`. A message of an unknown type, or too short for its type, has none, and no fields. */
  readonly layout: string | undefined;
  /** The symbol that it carries, or that its locate has had in this stream. */
  readonly symbol: string | undefined;
  /** The message as it was sent. It is a view of its whole batch, so copy the bytes that you keep for long. */
  readonly bytes: Uint8Array;
  has(field: string): boolean;
  /** A price is in dollars, and a time in nanoseconds after midnight. */
  number(field: string): number;
  /** The exact value on the wire, such as 502500 for $50.25. It is a bigint only above 2^53, so it suits a `Map` key. */
  integer(field: string): number | bigint;
  /** Text without the spaces that fill it, or any other value as people write it. */
  text(field: string): string;
  /** All fields. Text, addresses and integers above 2^53 are strings. */
  toJSON(): Record<string, string | number>;
}

interface Shape {
  readonly layout: string | undefined;
  readonly members: ReadonlyMap<string, Member>;
}

const SHAPELESS: Shape = { layout: undefined, members: new Map() };

class MessageInBatch implements Message {
  constructor(
    readonly sequence: number,
    readonly type: string,
    readonly symbol: string | undefined,
    private readonly shape: Shape,
    private readonly view: DataView,
    private readonly start: number,
  ) {}

  get layout(): string | undefined {
    return this.shape.layout;
  }

  get bytes(): Uint8Array {
    const { view, start } = this;
    return new Uint8Array(view.buffer, view.byteOffset + start, view.getUint16(start - BLOCK_PREFIX_BYTES));
  }

  has(field: string): boolean {
    return this.shape.members.has(field);
  }

  number(field: string): number {
    return Number(this.integer(field)) / 10 ** this.member(field).scale;
  }

  integer(field: string): number | bigint {
    const member = this.member(field);
    const value = readNumber(this.view, this.start, member);
    return value >= 0 ? value : readValue(this.view, this.start, member);
  }

  text(field: string): string {
    return showValue(this.member(field), this.integer(field));
  }

  toJSON(): Record<string, string | number> {
    const fields = Array.from(this.shape.members, ([name, { kind }]): [string, string | number] => {
      const isText = kind === 'text' || kind === 'address' || typeof this.integer(name) === 'bigint';
      return [name, isText ? this.text(name) : this.number(name)];
    });
    return Object.fromEntries(fields);
  }

  /** What `console.log` shows. */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return { sequence: this.sequence, type: this.type, ...this.toJSON() };
  }

  private member(field: string): Member {
    const member = this.shape.members.get(field);
    if (member !== undefined) return member;
    const known = [...this.shape.members.keys()].join(', ') || 'none';
    throw new RangeError(`${this.layout ?? 'this message'} has no field "${field}"; it has ${known}`);
  }
}

/** Makes `Message`s of a stream's blocks, which it must see in order to know their symbols. */
export class MessageReader {
  private readonly types: MessageTypes;
  private readonly tracker: SymbolTracker;
  private readonly shapes: Shape[] = [];
  private readonly symbols: (string | undefined)[] = [];

  constructor(private readonly format: Format) {
    this.types = new MessageTypes(format);
    this.tracker = new SymbolTracker(format);
    for (const { typeCode, name, members } of format.messages) {
      this.shapes[typeCode] = {
        layout: name,
        members: new Map(members.map((member) => [member.name, member])),
      };
    }
  }

  startSession(): void {
    this.tracker.forgetIndexes();
  }

  /** The message whose block is at `at`. */
  read(view: DataView, at: number, sequence: number): Message {
    const start = at + BLOCK_PREFIX_BYTES;
    const length = view.getUint16(at);
    const code = this.types.typeAt(view, start, length);
    const shape = this.types.isMalformed(code, length) ? SHAPELESS : (this.shapes[code] ?? SHAPELESS);
    const type = code < 0 || this.format.typeOffset === undefined ? '' : String.fromCharCode(code);
    const id = shape === SHAPELESS ? 0 : this.tracker.idOf(view, start, code);
    const symbol =
      id === 0
        ? undefined
        : (this.symbols[id] ??= this.tracker.symbols[id].toString('latin1').replace(/ +$/, ''));
    return new MessageInBatch(sequence, type, symbol, shape, view, start);
  }
}
