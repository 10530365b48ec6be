import { HOST_FILTER, ROUTE_BYTES, tableOf, TABLES } from './filter.js';
import { MAX_HOPS } from './limits.js';

/*
 * Numbers are big-endian. Nodes are numbered in the order of their names.
 *
 *  0  2  "LF"
 *  2  1  version
 *  3  1  kind
 *  4  4  fingerprint of the fabric file       A heartbeat goes on from here as LinkState says.
 *  8  2  source node
 * 10  2  detour: the node where it ends
 * 12  2  detour: the node that it is to seem to come from
 * 14  1  hops left
 * 15  1  zero
 * 16  4  the source's epoch, new at each start   } A hand-over has the pass
 * 20  4  the source's packet number              } of its own node here.
 * 24 32  filter of links
 * 56 32  filter of hosts
 * 88     the MoldUDP64 packet
 */
export const KIND = 3;
export const FINGERPRINT = 4;
export const PREAMBLE_BYTES = 8;
export const SOURCE = 8;
export const DETOUR_END = 10;
export const DETOUR_PREVIOUS = 12;
export const HOPS = 14;
export const EPOCH = 16;
export const NUMBER = 20;
export const ROUTE = 24;
export const FABRIC_HEADER_BYTES = ROUTE + ROUTE_BYTES;

const MAGIC = 0x4c46;
const VERSION = 1;

export const Kind = {
  /** Forwarded by its filter. */
  Data: 0,
  /** Carried over a backup path to one node, where it is data again. */
  Detour: 1,
  Heartbeat: 2,
  /** From a switch's worker to the switch's own node, which numbers it. */
  HandOver: 3,
} as const;

/** Two random words that only a switch's own threads know. */
export type Pass = readonly [number, number];

export function writePreamble(view: DataView, kind: number, fingerprint: number): void {
  view.setUint16(0, MAGIC);
  view.setUint8(2, VERSION);
  view.setUint8(KIND, kind);
  view.setInt32(FINGERPRINT, fingerprint);
}

export function hasPreamble(view: DataView, start: number, end: number): boolean {
  return (
    end - start >= PREAMBLE_BYTES && view.getUint16(start) === MAGIC && view.getUint8(start + 2) === VERSION
  );
}

/** Whether a whole header is there, and names only nodes and tables that exist. */
export function isWellFormed(view: DataView, start: number, end: number, nodes: number): boolean {
  return (
    end - start > FABRIC_HEADER_BYTES &&
    view.getUint16(start + SOURCE) < nodes &&
    view.getUint16(start + DETOUR_END) < nodes &&
    view.getUint16(start + DETOUR_PREVIOUS) < nodes &&
    view.getUint8(start + HOPS) <= MAX_HOPS &&
    tableOf(view, start + ROUTE) < TABLES &&
    tableOf(view, start + ROUTE + HOST_FILTER) < TABLES
  );
}

/** What a switch puts in front of a port's packets, once for each route. */
export function handOverHeader(
  fingerprint: number,
  source: number,
  pass: Pass,
  route: Uint8Array,
): Uint8Array {
  const header = new Uint8Array(FABRIC_HEADER_BYTES);
  const view = new DataView(header.buffer);
  writePreamble(view, Kind.HandOver, fingerprint);
  view.setUint16(SOURCE, source);
  view.setUint8(HOPS, MAX_HOPS);
  view.setInt32(EPOCH, pass[0]);
  view.setInt32(NUMBER, pass[1]);
  header.set(route, ROUTE);
  return header;
}
