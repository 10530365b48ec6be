// The layout of the engine's memory, and of the records in it that both the kernel and its host read. Both compilers
// take this file, so it holds constants alone. Numbers are little-endian, and a field is a u32 unless it says otherwise.

/** Where each part of the memory starts. All from `State` on is the engine's state, and goes into a checkpoint. */
export const enum Region {
  /** The words through which the host and the kernel talk, drawn as `Control`. */
  Control = 0x40,
  /** A record's header, for blocks that come without one. */
  Header = 0x100,
  /** The header of the messages that stand for orders. */
  OrderHeader = 0x140,
  /** Room for the wide integers of an exact comparison. */
  Wide = 0x200,
  /** The decoded messages of one round. */
  Messages = 0x1000,
  /** Lists of their addresses: those that a rule may want, those at a node, and those that must be taken in order. */
  Wanted = 0x6000,
  Walking = 0x6800,
  InOrder = 0x7000,
  /** By width in bytes, the shuffle that reads a big-endian field. */
  Shuffles = 0x7800,
  /** A copy of `Tables.Types`, at an address that needs no register. */
  Types = 0x8000,
  /** Three arrays of `RESULT_CAPACITY` words, in the order of `Result`. */
  Results = 0x10000,
  /** One bit for each port and each update, to unite sets with. */
  Marks = 0x40000,
  /** The message that stands for one order. */
  OrderMessage = 0x70000,
  /** The sets that were made for the results of this call. */
  Unions = 0x100000,
  /** The sets that were made for one message. */
  Drafts = 0x200000,
  /** The blocks that one step of a scan writes. */
  Output = 0x700000,
  /** Where the host copies input that is not in this memory. */
  Input = 0x800000,
  /** What `Engine.allocate` hands out. */
  Host = 0xc00000,
  /** The kernel's own variables: the clock, the counters, and the roots of all that is on the heap. */
  State = 0x2000000,
  /** The heads of the heap's lists of free runs. */
  FreeLists = 0x2000400,
  /** By message type, the messages that are kept for snapshots. */
  Kept = 0x2001000,
  /** By index (ITCH's locate), the symbol, and the types that no rule wants for it. */
  Directory = 0x2010000,
  /** The hash buckets of the state that outlives a change of rules. */
  Registry = 0x2110000,
  /** The hash buckets of the groups of book ports. */
  Groups = 0x2200000,
  /** The hash buckets of the live orders. */
  Orders = 0x2300000,
  /** One bit for each line of the heap, set where a free run starts or ends. */
  FreeEdges = 0x3300000,
  /** Tables, symbols, windows, variables and orders. It grows to the end of a 4 GiB memory. */
  Heap = 0x3b00000,
}

export const PAGE_BYTES = 0x10000;
export const RESULT_CAPACITY = 4096;
/** A wide integer is this many 32-bit limbs, in two's complement. It holds any product that rules can ask for. */
export const WIDE_LIMBS = 32;

/** Addresses. */
export const enum Control {
  /** The size of the memory. The host's views are stale once it changes. */
  Pages = 0x40,
  ResultCount = 0x44,
  /** 1 if the last call stopped for want of room. */
  Paused = 0x48,
  /** The record in hand, and the first of its blocks that is not yet decoded. */
  Record = 0x4c,
  Block = 0x50,
  MaxSymbols = 0x54,
  MaxOrders = 0x58,
  MaxWindowBytes = 0x5c,
  MaxGroupMembers = 0x60,
}

/** The arrays of results. Each is `RESULT_CAPACITY` words after the one before. */
export const enum Result {
  Offset = 0,
  Set = 0x4000,
  Symbol = 0x8000,
}

/** The limit that stopped the kernel. */
export const enum Fault {
  None,
  Symbols,
  Orders,
  Groups,
  Windows,
  Memory,
}

/** A record of the log, as common/log-record.ts and common/blocks.ts draw it. */
export const enum LogRecord {
  Kind = 0,
  Length = 4,
  Origin = 8,
  /** f64 */
  ArrivalNs = 16,
  SourceAddress = 24,
  DestinationAddress = 28,
  /** u16 */
  SourcePort = 32,
  /** u16 */
  DestinationPort = 34,
  Flags = 36,
  Body = 40,
}
export const MESSAGES_RECORD = 1;
export const IN_DATAGRAM = 1;
export const FROM_SNAPSHOT = 2;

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

/** Where a target or an operand has its kind. */
export const KIND_MASK = 3;

/** A target is the offset of a record, with its kind in the low two bits. */
export const enum Target {
  /** A `Node`. */
  Field = 0,
  /** A `Leaf`, or in a guard diagram an `AggregateLeaf`. */
  Leaf = 1,
  /** A `Branch`. */
  Comparison = 2,
  /** In the dispatch table alone: the address of a plan. */
  Plan = 3,
}

/** Every diagram's leaf 0, which does nothing, stands just after the types. */
export const EMPTY_LEAF = 128 + 256 * 128 + 1;

/** It picks an edge by the value of a field. */
export const enum Node {
  /** As in its `Diagram`. */
  Number = 0,
  Field = 4,
  /** The target for a message that lacks the field. */
  Absent = 8,
  LastEdge = 12,
  /** u64: where the guide's first bucket starts. Each bucket is 2^`Shift` wide. */
  Least = 16,
  /** u8 */
  Shift = 24,
  /** u8: a `Decider`. */
  Decider = 25,
  /** 0 if it has no guide. */
  LastBucket = 28,
  /** For each bucket, the offset of the edge at which the search starts. */
  Guide = 32,
  Edges = 36,
}

/** What tells a node's edge. The dispatch table holds the outcome of all but the first. */
export const enum Decider {
  Message,
  Symbol,
  Type,
  /** The node asks only whether the type has the field. */
  Presence,
}

export const enum Edge {
  /** u64: the largest value that takes it. */
  High = 0,
  Target = 8,
  Bytes = 12,
}

export const enum Branch {
  Number = 0,
  Comparison = 4,
  IfFalse = 8,
  IfTrue = 12,
  Bytes = 16,
}

/** The word before a set of book ports is the address of its group, once the kernel has made one. */
export const enum Leaf {
  Number = 0,
  PlainPorts = 4,
  BookPorts = 8,
  Updates = 12,
  Bytes = 16,
}

export const enum AggregateLeaf {
  Number = 0,
  /** A list of the offset of each `Aggregate`. */
  Aggregates = 4,
}

/** An operand is the offset of a field, an `Aggregate` or a `Variable`, with its kind in the low two bits. */
export const enum Operand {
  One,
  Field,
  Aggregate,
  Variable,
}

export const enum Comparison {
  /** f64: the nearest to each factor. */
  LeftFactor = 0,
  RightFactor = 8,
  Left = 16,
  Right = 20,
  /** Each is a list of limbs, which extends with its sign. */
  ExactLeftFactor = 24,
  ExactRightFactor = 28,
  /** From the lowest bit: whether it holds when the left side is less, equal and greater. */
  Outcomes = 32,
  Bytes = 40,
}

export const enum Aggregate {
  /** u8 each. */
  Reducer = 0,
  Window = 1,
  BySymbol = 2,
  /** The size of one message's entry in the window. */
  EntryBytes = 3,
  /** The address of its state, which the kernel writes. */
  State = 4,
  Field = 8,
  WeightField = 12,
  /** u64: messages or nanoseconds. */
  Span = 16,
  /** 0 if it has no limit of its own. */
  MaxBytes = 24,
  // The kernel writes the rest with each update.
  /** The address of the slot that the message updated. */
  Slot = 28,
  /** u64: the serial number of that message. */
  Serial = 32,
  /** f64: the nearest to the value's parts. The denominator is NaN if there is no value. */
  Numerator = 40,
  Denominator = 48,
  /** u64: when the tumbling window of that message began. */
  Since = 56,
  Bytes = 64,
}

export const enum Reducer {
  Avg,
  Vwap,
  Sum,
  Count,
  Min,
  Max,
}

export const enum Window {
  Count,
  Sliding,
  Tumbling,
}

export const enum Variable {
  /** u64: the length of its window, or 0. */
  TumblingNs = 0,
  Scale = 8,
  /** The kernel writes these: the address of its state, and the next in `Tables.Rescaled`. */
  State = 12,
  NextRescaled = 16,
  Bytes = 24,
}

export const enum Update {
  /** f64: the nearest to the multiplier. */
  Multiplier = 0,
  ExactMultiplier = 8,
  Variable = 12,
  Field = 16,
  /** 1 for `set`, and 0 for `add`. */
  Replaces = 20,
  Bytes = 24,
}

/** Only those of book ports are filled in. */
export const enum Port {
  /** u64: it changes when the port's rules do. */
  RulesDigest = 0,
  /** The address of its state, which the kernel writes. */
  State = 8,
  Bytes = 16,
}

/** It names a piece of state, so that the next rules find it again. */
export const enum Binding {
  /** Two u64: a hash of the name. */
  Digest = 0,
  Kind = 16,
  /** The `Aggregate`, `Variable` or `Port` that gets the state's address. */
  Owner = 20,
  Bytes = 24,
}

export const enum StateKind {
  Aggregate,
  Variable,
  Port,
}

/** What a book port missed before the rules in force. */
export const enum PortChange {
  Unchanged,
  Changed,
  Added,
}
