/** A live order, in 48 bytes. `OrderField` repeats the offsets that rules read. */
@unmanaged
export class Order {
  ref: u64;
  shares: u32;
  price: u32;
  /** The book ports that were given it, or 0. */
  group: usize;
  /** The next in its hash bucket, or in the list of free orders, or `GHOST`. */
  chain: usize;
  /** Its neighbours by time of entry. Only known orders are in that list. */
  older: usize;
  newer: usize;
  /** From the lowest bit: 21 bits of symbol id, the three flags below, and the side. */
  details: u32;
  mpid: u32;
  /** The time at which it entered the book, in 48 bits, and above those its index. */
  stamp: u64;
}

export const ORDER_BYTES: usize = 48;
export const SYMBOL_MASK: u32 = (1 << 21) - 1;
/** It came while books were kept. Of any other order, only the reference, shares and group are filled in. */
export const KNOWN: u32 = 1 << 21;
export const ATTRIBUTED: u32 = 1 << 22;
/** See `State.scanParity`. */
export const PARITY: u32 = 1 << 23;
export const SIDE_SHIFT: u32 = 24;
export const INDEX_SHIFT: u64 = 48;
export const TIME_MASK: u64 = (u64(1) << INDEX_SHIFT) - 1;
/** Marks a copy that holds an order's place for a scan, as the order was when the scan began. */
export const GHOST: usize = 1;
