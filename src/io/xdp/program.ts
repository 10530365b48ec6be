import { MAX_LINES } from '../transport/limits.js';
import { Assembler } from './assembler.js';
import * as frame from './frame.js';
import { MAX_PACKET_BYTES, MAX_VLAN_TAGS } from './limits.js';

// The table of lines, which the program shares with the worker. Each line has a cache line of its own:
//    0  address, in network order    4  source, in network order, or 0 for any    8  u32 port, or 0 while unused
//   12  u32 how many of its datagrams the program has left to the kernel
export const LINE_BYTES = 64;
export const LINE_ADDRESS = 0;
export const LINE_SOURCE = 4;
export const LINE_PORT = 8;
export const LINE_PASSED = 12;

// `struct xdp_md`
const PACKET_START = 0;
const PACKET_END = 4;
const PACKET_QUEUE = 16;

const XDP_PASS = 2;
const XDP_REDIRECT = 4;
const KTIME_GET_NS = 5;
const REDIRECT_MAP = 51;

const VLAN_TYPES = [0x8100, 0x88a8];
const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_OFFSET = 0x1fff;

/** Where a line's socket on a queue is in the map of sockets. */
export function socketKey(queue: number, line: number): number {
  return queue * MAX_LINES + line;
}

/** Leaves r9 at the IP header, with the shortest such header inside the packet. */
function skipEthernet(code: Assembler): void {
  code.set('r9', '=', 'r7').set('r9', '+=', frame.FRAME_TYPE);
  for (let tags = 0; tags <= MAX_VLAN_TAGS; tags++) {
    code.set('r1', '=', 'r9').set('r1', '+=', frame.TYPE_BYTES + frame.MIN_IP_HEADER_BYTES);
    code.jumpIf('r1', '>', 'r5', 'pass');
    code.loadShort('r1', 'r9', 0).jumpIf('r1', '==', frame.TYPE_IPV4, 'ip');
    for (const type of VLAN_TYPES) code.jumpIf('r1', '==', type, `tag ${tags}`);
    code.jump('pass').label(`tag ${tags}`).set('r9', '+=', frame.VLAN_TAG_BYTES);
  }
  code.jump('pass').label('ip').set('r9', '+=', frame.TYPE_BYTES);
}

/** Leaves the destination port in r3. A later fragment has no port, and the first one stands for its datagram. */
function readPort(code: Assembler): void {
  code.load('r1', 1, 'r9', frame.IP_PROTOCOL).jumpIf('r1', '!=', frame.PROTOCOL_UDP, 'pass');
  code.loadShort('r1', 'r9', frame.IP_FRAGMENT).jumpIf('r1', '&', FRAGMENT_OFFSET, 'pass');
  // The first byte is the version, 4, and the header's length in words, from 5 to 15.
  code.load('r1', 1, 'r9', 0).jumpIf('r1', '<', 0x45, 'pass').jumpIf('r1', '>', 0x4f, 'pass');
  code.set('r1', '&=', 15).set('r1', '<<=', 2).set('r2', '=', 'r9').set('r2', '+=', 'r1');
  code.set('r1', '=', 'r2').set('r1', '+=', frame.UDP_HEADER_BYTES).jumpIf('r1', '>', 'r5', 'pass');
  code.loadShort('r3', 'r2', frame.UDP_DESTINATION).jumpIf('r3', '==', 0, 'pass');
}

/** Leaves r8 at the packet's line in the table, and the line's number in r4. */
function findLine(code: Assembler, table: number): void {
  for (let line = 0; line < MAX_LINES; line++) {
    const next = `not line ${line}`;
    code.pointAtMap('r8', table, line * LINE_BYTES).set('r4', '=', line);
    code.load('r1', 4, 'r8', LINE_PORT).jumpIf('r1', '!=', 'r3', next);
    code
      .load('r1', 4, 'r8', LINE_ADDRESS)
      .load('r2', 4, 'r9', frame.IP_DESTINATION)
      .jumpIf('r1', '!=', 'r2', next);
    code.load('r1', 4, 'r8', LINE_SOURCE).jumpIf('r1', '==', 0, 'ours');
    code.load('r2', 4, 'r9', frame.IP_SOURCE).jumpIf('r1', '==', 'r2', 'ours').label(next);
  }
  code.jump('pass').label('ours');
}

/** Only a whole datagram that fits a frame, on a queue that has a socket, can skip the kernel. */
function redirect(code: Assembler, sockets: number): void {
  code.loadShort('r1', 'r9', frame.IP_FRAGMENT).jumpIf('r1', '&', MORE_FRAGMENTS, 'count');
  code.set('r1', '=', 'r7').set('r1', '+=', MAX_PACKET_BYTES).jumpIf('r1', '<', 'r5', 'count');
  code.loadShort('r1', 'r9', frame.IP_LENGTH).jumpIf('r1', '>', MAX_PACKET_BYTES, 'count');
  code.set('r9', '+=', 'r1').jumpIf('r9', '>', 'r5', 'count');
  code.load('r1', 4, 'r6', PACKET_QUEUE).set('r2', '=', 'r4');
  for (let line = 0; line < MAX_LINES; line++) code.set('r2', '+=', 'r1');
  code.pointAtMap('r1', sockets).set('r3', '=', XDP_PASS).call(REDIRECT_MAP);
  code.jumpIf('r0', '!=', XDP_REDIRECT, 'count');
  code.call(KTIME_GET_NS).store('r7', frame.FRAME_ARRIVAL, 8, 'r0');
  code.load('r1', 4, 'r8', LINE_PASSED).store('r7', frame.FRAME_PASSED, 4, 'r1').exit(XDP_REDIRECT);
}

/**
 * The XDP program, given the descriptors of its two maps. It steers the lines' packets to their sockets, and leaves
 * all others to the kernel. Throughout, r6 is the context, and the packet lies from r7 to r5.
 */
export function assembleProgram(table: number, sockets: number): Buffer {
  const code = new Assembler();
  code.set('r6', '=', 'r1').load('r7', 4, 'r6', PACKET_START).load('r5', 4, 'r6', PACKET_END);
  skipEthernet(code);
  readPort(code);
  findLine(code, table);
  redirect(code, sockets);
  code.label('count').set('r1', '=', 1).addAtomically('r8', LINE_PASSED, 'r1');
  return code.label('pass').exit(XDP_PASS).assemble();
}
