// The tables are one block of memory, which `prepare` writes and the host copies to the heap. An offset in them counts
// from their start, and 0 stands for none. A list is its length and then its members; a set is an ascending list.

/** The start of the tables. */
export const enum Tables {
  /** It reads as the empty list. */
  Empty = 0,
  Bytes = 4,
  /** From the start of a block to its type. In a format with one layout, any byte there leads to that layout. */
  TypeOffset = 8,
  /** The last row of the dispatch table: 1 if the rules ask only whether a message has a symbol, and else all ones. */
  LastRow = 12,
  /** 1 if the clock is the time of arrival. */
  UsesArrival = 16,
  ColumnCount = 20,
  /** Lists of targets. */
  GuardRoots = 24,
  MatchRoots = 28,
  /** Arrays of `Binding`, `Aggregate`, `Variable`, `Update` and `Port`, and a list of each `Comparison`. */
  Bindings = 32,
  BindingCount = 36,
  Aggregates = 40,
  Variables = 44,
  Updates = 48,
  Ports = 52,
  PortCount = 56,
  Comparisons = 60,
  /** The set of all book ports. */
  BookPorts = 64,
  /** 1 if the rules need every order kept. */
  NeedsBooks = 68,
  /** The address of the `Type` of the message that stands for an order, and for one with an MPID. */
  AddType = 72,
  AttributedAddType = 76,
  // The kernel writes the rest.
  /** The number of bindings that hold their state. */
  Bound = 80,
  /** The first `Variable` whose value has another scale. */
  Rescaled = 84,
  /** The addresses of the dispatch table and of the newest plan. */
  Dispatch = 88,
  DispatchBytes = 92,
  Plans = 96,
  /** The address of the next tables that wait to be freed. */
  NextRetired = 100,
  /** Where most types have their index, in two bytes, and their time. */
  IndexOffset = 104,
  TimeOffset = 108,
  /** 64 less the width of that time. */
  TimeSpareBits = 112,
  /** One `Type` for each of the 256 type codes. */
  Types = 128,
}

/** What the kernel knows of one type of message. Offsets of fields count from the start of the block. */
export const enum Type {
  /** u64: the bytes of the symbol among the eight at `SymbolOffset`, or 0 if it carries none. */
  SymbolMask = 0,
  SymbolOffset = 8,
  /** The bits of those at `Tables.IndexOffset` that lead to its symbol, times the size of an entry of the directory. */
  IndexMask = 12,
  /** The prefix of a regular block as a little-endian u16, or `NO_LENGTH` if this type is not laid out as most are. */
  QuickPrefix = 16,
  /** Its column's bit in the directory, or 0 if it is never skipped. The kernel writes it. */
  ColumnBit = 20,
  /** Types that the rules cannot tell apart share a column of the dispatch table. */
  Column = 24,
  Code = 28,
  /** `BookEffect` while orders are followed, and else 0. The kernel writes it. */
  Effect = 32,
  RefOffset = 36,
  SharesOffset = 40,
  NewRefOffset = 44,
  /** Each is an `Access`. */
  Time = 48,
  Index = 52,
  Symbol = 56,
  Price = 60,
  Side = 64,
  Mpid = 68,
  Printable = 72,
  /** The least that is not malformed. */
  Length = 76,
  BookEffect = 80,
  Keep = 84,
  /** The address of the last plan that was made for this type. The kernel writes it. */
  LastPlan = 88,
  /** That of its layout, or `NO_LENGTH` for an unknown type. */
  RegularLength = 92,
  Bytes = 128,
}

export const DIRECTORY_ENTRY_BYTES = 16;
export const NO_LENGTH = 0x10000;

/** What a message does to the book. */
export const enum Effect {
  None,
  /** It is kept for snapshots, and goes by the rules. */
  State,
  /** It is kept for snapshots, and goes to every book port. */
  Always,
  Add,
  Reduce,
  Delete,
  Replace,
}

export const enum Keep {
  /** For each symbol. */
  Latest,
  All,
}

/**
 * How to read one field of one type. A field is an array of 256 of these, by type code.
 *
 *     bits 0-5    64 less the width
 *     bits 6-8    the bits to skip in the first byte
 *     bits 9-11   `Source`
 *     bits 12-14  `Needs`
 *     bits 15-31  the offset in the source
 */
export const enum Access {
  SkipShift = 6,
  SourceShift = 9,
  NeedsShift = 12,
  OffsetShift = 15,
}

export const enum Source {
  Absent,
  /** Big-endian, in the block: whole bytes, or any bits. */
  Bytes,
  Bits,
  /** The symbol that the directory gave. */
  Directory,
  /** Little-endian, in the `LogRecord` or in the `Order` that the message refers to. */
  Record,
  Order,
}

/** Without this, the message lacks the field. */
export const enum Needs {
  Nothing,
  Symbol,
  Datagram,
  Order,
  AttributedOrder,
  Printable,
}

/** The fields of a live order that rules can read. kernel/book/orders.ts draws the whole record. */
export const enum OrderField {
  Shares = 8,
  Price = 12,
  Side = 35,
  Mpid = 36,
}
