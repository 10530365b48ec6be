import { MAX_FILL } from './limits.js';

/** The paper's m. A filter is 31 bytes of bits, and then one byte that says which table of tags it was made from. */
export const FILTER_BITS = 248;
const FILTER_BYTES = 32;
const TABLE_OFFSET = 31;
/**
 * A route is the paper's filter of links, and then one of hosts and virtual links. In a single filter the hosts took so
 * many bits that trees were split more often, which cost up to 4 points of efficiency.
 */
export const ROUTE_BYTES = 2 * FILTER_BYTES;
export const HOST_FILTER = FILTER_BYTES;

/** The paper's k for each of its d tables. */
export const TAG_BITS = [3, 3, 4, 4, 5, 5, 6, 6];
export const TABLES = TAG_BITS.length;
/** A tag is stored as the positions of its bits, repeated to fill this many bytes. */
export const TAG_BYTES = 8;
const MAX_SET_BITS = Math.floor(FILTER_BITS * MAX_FILL);

export function tableOf(view: DataView, filter: number): number {
  return view.getUint8(filter + TABLE_OFFSET);
}

function bitOf(view: DataView, filter: number, position: number): number {
  return view.getUint8(filter + (position >> 3)) >> (position & 7);
}

/** Whether `filter AND tag == tag`. Most tags fail on their first three bits, which take one branch. */
export function hasTag(view: DataView, filter: number, tags: Uint8Array, tag: number): boolean {
  let all = bitOf(view, filter, tags[tag]) & bitOf(view, filter, tags[tag + 1]);
  if ((all & bitOf(view, filter, tags[tag + 2]) & 1) === 0) return false;
  for (let at = 3; at < TAG_BYTES; at++) all &= bitOf(view, filter, tags[tag + at]);
  return (all & 1) === 1;
}

function countOnes(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

function countSetBits(view: DataView, filter: number): number {
  let count = -countOnes(tableOf(view, filter));
  for (let at = 0; at < FILTER_BYTES; at += 4) count += countOnes(view.getInt32(filter + at));
  return count;
}

export function isOverfull(view: DataView, filter: number): boolean {
  return countSetBits(view, filter) > MAX_SET_BITS;
}

/** Where the tag of a link id lies among the tags of all. */
export function tagAt(id: number, table: number): number {
  return (id * TABLES + table) * TAG_BYTES;
}

/** The same set of link ids as one filter for each table. */
export class Candidates {
  private readonly bytes = new Uint8Array(TABLES * FILTER_BYTES);
  private readonly view = new DataView(this.bytes.buffer);

  constructor(private readonly tags: Uint8Array) {
    this.clear();
  }

  clear(): void {
    this.bytes.fill(0);
    for (let table = 0; table < TABLES; table++) this.bytes[table * FILTER_BYTES + TABLE_OFFSET] = table;
  }

  add(id: number): void {
    const { bytes, tags } = this;
    for (let table = 0; table < TABLES; table++) {
      for (let at = tagAt(id, table), end = at + TAG_BYTES; at < end; at++)
        bytes[table * FILTER_BYTES + (tags[at] >> 3)] |= 1 << (tags[at] & 7);
    }
  }

  /** The part of the bits that are set. */
  fill(table: number): number {
    return countSetBits(this.view, table * FILTER_BYTES) / FILTER_BITS;
  }

  /** The paper's fpa: the chance that a link which was not added matches all the same. */
  estimatedFalsePositives(table: number): number {
    return this.fill(table) ** TAG_BITS[table];
  }

  writeTo(view: DataView, filter: number, table: number): void {
    for (let at = 0; at < FILTER_BYTES; at += 4)
      view.setInt32(filter + at, this.view.getInt32(table * FILTER_BYTES + at));
  }
}
