/** A protocol's message layouts. It is plain data, so it can be posted to a worker thread. */
export interface Format {
  /** The file's name without its folder and extension, such as `itch50`. */
  readonly name: string;
  /** `moldudp64`: sequenced packets of many messages. `datagram`: one message a datagram, with no header. */
  readonly framing: 'moldudp64' | 'datagram';
  /** The byte that tells messages apart. Without one there is a single layout, whose `typeCode` is 0. */
  readonly typeOffset: number | undefined;
  readonly messages: readonly MessageLayout[];
  /** All that rules can name. `fields[i].id` is `i`. */
  readonly fields: readonly Field[];
  /** The id of the field that drives windows. Without one they use `Origin.arrivalNs`. */
  readonly timeField: number | undefined;
  /** The id of the text field that `by` groups on and events name: ITCH's `stock`. At most 8 bytes wide. */
  readonly symbolField: number | undefined;
  readonly directory: Directory | undefined;
  readonly book: BookLayout | undefined;
  /** Tumbling variables that `query_counter` declares. */
  readonly counters: readonly { readonly name: string; readonly windowNs: number }[];
}

export interface MessageLayout {
  /** As in `add_order.price`. */
  readonly name: string;
  readonly typeCode: number;
  /** In bytes. A longer message is fine, and a shorter one is malformed. */
  readonly length: number;
  /** In wire order. */
  readonly members: readonly Member[];
}

/** Big-endian bits, counted from the top bit of the message's first byte. Text is always whole bytes. */
export interface Span {
  readonly bitOffset: number;
  readonly bitWidth: number;
}

/** `time` is nanoseconds after midnight, and `address` is IPv4. Numbers are unsigned, and text is space-filled. */
export type ValueKind = 'number' | 'time' | 'address' | 'text';

export interface Member extends Span {
  readonly name: string;
  readonly kind: ValueKind;
  /** Decimal places: with 4, the wire value 502500 means 50.25. */
  readonly scale: number;
}

/** Where a field's value is read. A `book` field has `readings`. The last four name the properties of an `Origin`. */
export type FieldSource =
  'type' | 'message' | 'book' | 'sourceAddress' | 'destinationAddress' | 'sourcePort' | 'destinationPort';

export interface Field {
  readonly id: number;
  /** Lower case: `price`, `add_order.price`, `ip.dst`. */
  readonly name: string;
  /** Other lower-case names of the same field, such as `ipv4.dstaddr`. */
  readonly aliases: readonly string[];
  readonly source: FieldSource;
  readonly kind: ValueKind;
  readonly scale: number;
  /** The widest of its spans, and at most 64. All spans of a text field are equally wide. */
  readonly bitWidth: number;
  /** The match that the format asks for. An `exact` field refuses `<` and `>`; `any` leaves it to the compiler. */
  readonly match: 'any' | 'exact' | 'range' | 'lpm';
  /** Text that the protocol carries in upper case, so values in rules are upper-cased. */
  readonly upperCase: boolean;
  /** Lower-case words that stand for a value, such as `buy` for `B`. If there are any, no other value is valid. */
  readonly words: Readonly<Record<string, string>>;
  /** For a `message` field, the types that carry it. Every other type lacks it, but see `Directory`. */
  readonly spans: readonly (Span & { readonly typeCode: number })[];
  /** For a `book` field, such as `resting.price`, the types that can have it. */
  readonly readings?: readonly BookReading[];
}

export interface BookReading {
  readonly typeCode: number;
  /** Bits of the message, or a part of the order that it refers to. */
  readonly from: Span | 'price' | 'side' | 'shares' | 'mpid';
  /** The message has the field only if that order is known, or has an MPID too, or if its `printable` is Y. */
  readonly needs: 'nothing' | 'order' | 'attributed order' | 'printable';
}

/** How messages with no symbol get one. A message with both fields teaches the pair, unless its index is 0. */
export interface Directory {
  /** The id of a field of at most 16 bits: ITCH's `locate`. */
  readonly indexField: number;
  /** The types that take the symbol field from their index. */
  readonly indirectTypes: readonly number[];
}

/** What book ports need to know. Offsets are in bytes; references are 8 bytes wide, and shares 4. */
export interface BookLayout {
  /** Types that every book port gets. */
  readonly alwaysTypes: readonly number[];
  /** Those among them of which a snapshot has every message. Of the others it has the latest for each symbol. */
  readonly historyTypes: readonly number[];
  /** More types of which a snapshot of the whole feed has the latest for each symbol. */
  readonly stateTypes: readonly number[];
  /** Types that report a trade. */
  readonly tradeTypes: readonly number[];
  readonly steps: readonly BookStep[];
}

export type BookStep = { readonly typeCode: number; readonly refOffset: number } & (
  | { readonly effect: 'add' | 'reduce'; readonly sharesOffset: number }
  | { readonly effect: 'replace'; readonly sharesOffset: number; readonly newRefOffset: number }
  | { readonly effect: 'delete' }
);
