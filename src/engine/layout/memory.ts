// The engine's memory, and the words in it through which the kernel and its host talk. Both compilers take the files of
// this folder, so they hold constants alone. Numbers are little-endian, and a field is a u32 unless it says otherwise.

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

/** What a book port missed before the rules in force. */
export const enum PortChange {
  Unchanged,
  Changed,
  Added,
}
