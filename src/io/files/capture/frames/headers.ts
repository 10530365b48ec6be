/** The headers that links, tags, mirror ports and tunnels put in front of IP. Each layer is known by its EtherType. */

export const [IPV4, IPV6, ETHERNET, MPLS] = [0x0800, 0x86dd, 0x6558, 0x8847];
/** Layers with no EtherType, numbered past those. `ANY_IP` is told by its version. */
export const [ANY_IP, GRE, UDP] = [0x10000, 0x10001, 0x10002];
const [ERSPAN_2, ERSPAN_3, NSH] = [0x88be, 0x22eb, 0x894f];
/** Where an EtherType is due, a smaller number is the length of an 802.3 frame. */
export const MIN_ETHER_TYPE = 0x0600;
/** The most bytes that any of the functions here reads, from the start of its header. */
export const MAX_PEEK_BYTES = 20;

/** The layer that is being read, and where it starts. */
export interface Cursor {
  layer: number;
  at: number;
}

/** Moves the cursor past one header. False, with the cursor unchanged, for a variant that is not known. */
export type Unwrap = (view: DataView, cursor: Cursor, end: number) => boolean;

function move(cursor: Cursor, bytes: number, layer: number): true {
  cursor.at += bytes;
  cursor.layer = layer;
  return true;
}

/** A header of `bytes` that is always followed by `layer`. */
function before(layer: number, bytes: number): Unwrap {
  return (_view, cursor) => move(cursor, bytes, layer);
}

/** A header of `bytes` with the next EtherType in it, by default at its end. */
function typed(bytes: number, typeAt = bytes - 2): Unwrap {
  return (view, cursor) => move(cursor, bytes, view.getUint16(cursor.at + typeAt));
}

const anyIp: Unwrap = (view, cursor) => {
  const version = view.getUint8(cursor.at) >> 4;
  return (version === 4 || version === 6) && move(cursor, 0, version === 4 ? IPV4 : IPV6);
};

/** Nothing names what follows the last label, so its first digit must: IP's version, or 0 for a pseudowire's control word. */
const mpls: Unwrap = (view, cursor, end) => {
  const { at } = cursor;
  if ((view.getUint8(at + 2) & 1) === 0) return move(cursor, 4, MPLS);
  const digit = view.getUint8(at + 4) >> 4;
  if ((digit === 4 && at + 4 + view.getUint16(at + 6) <= end) || digit === 6) return move(cursor, 4, ANY_IP);
  // A multicast address starts with the digit 0 too, but a control word's flags are clear.
  return move(cursor, view.getUint16(at + 4) === 0 ? 8 : 4, ETHERNET);
};

/** Subtype 1, then a version whose second digit from the end says whether the time has 64 bits or 48. */
const aristaTimestamp: Unwrap = (view, cursor, end) => {
  const width = view.getUint16(cursor.at) === 1 ? view.getUint8(cursor.at + 3) >> 4 : 0;
  return (width === 1 || width === 2) && typed(width === 1 ? 14 : 12)(view, cursor, end);
};

/** The flags for a checksum, a key and a sequence number add 4 bytes each. ERSPAN I is II with no number and no header. */
const gre: Unwrap = (view, cursor) => {
  const flags = view.getUint16(cursor.at);
  const type = view.getUint16(cursor.at + 2);
  const bytes = 4 + 4 * ((flags >> 15) + ((flags >> 13) & 1) + ((flags >> 12) & 1));
  return (
    (flags & 0x4007) === 0 &&
    move(cursor, bytes, type === ERSPAN_2 && (flags & 0x1000) === 0 ? ETHERNET : type)
  );
};

/** Its last 16 bits give the kind of frame, and say whether 8 bytes of the platform's own follow. */
const erspan3: Unwrap = (view, cursor) => {
  const flags = view.getUint16(cursor.at + 10);
  return move(cursor, flags & 1 ? 20 : 12, ((flags >> 10) & 31) === 2 ? ANY_IP : ETHERNET);
};

/** As VXLAN-GPE and NSH number them, from 1. */
const NEXT_PROTOCOLS = [IPV4, IPV6, ETHERNET, NSH, MPLS];

function moveToProtocol(cursor: Cursor, bytes: number, protocol: number): boolean {
  return (
    protocol > 0 && protocol <= NEXT_PROTOCOLS.length && move(cursor, bytes, NEXT_PROTOCOLS[protocol - 1])
  );
}

const vxlan: Unwrap = (view, cursor) => {
  const flags = view.getUint8(cursor.at);
  if ((flags & 0x78) !== 0x08) return false;
  return flags & 0x04 ? moveToProtocol(cursor, 8, view.getUint8(cursor.at + 3)) : move(cursor, 8, ETHERNET);
};

const geneve: Unwrap = (view, cursor, end) => {
  const first = view.getUint8(cursor.at);
  return first < 0x40 && typed(8 + 4 * first, 2)(view, cursor, end);
};

/** Version 1 of Ethernet, then tags: 0 is padding, 1 is the last, and the others have a length. */
const tzsp: Unwrap = (view, cursor, end) => {
  if (view.getUint8(cursor.at) !== 1 || view.getUint16(cursor.at + 2) !== 1) return false;
  let tag = cursor.at + 4;
  while (tag + 1 < end && view.getUint8(tag) !== 1)
    tag += view.getUint8(tag) === 0 ? 1 : 2 + view.getUint8(tag + 1);
  return move(cursor, tag + 1 - cursor.at, ETHERNET);
};

/** An 802.3 frame with a SNAP header. */
export const snap: Unwrap = (view, cursor, end) =>
  view.getUint32(cursor.at) === 0xaaaa0300 && typed(8)(view, cursor, end);

/** By pcap's link type: the bytes before the first layer, and either that layer or where its EtherType is. */
export const LINKS: ReadonlyMap<number, Unwrap> = new Map([
  [1, typed(14)], // Ethernet
  [113, typed(16)], // Linux cooked
  [276, typed(20, 0)], // Linux cooked, version 2
  [274, before(ETHERNET, 8)], // Ethernet with its preamble
  ...[0, 108].map((link) => [link, before(ANY_IP, 4)] as const), // loopback
  ...[12, 14, 101, 228, 229].map((link) => [link, anyIp] as const), // raw IP
]);

export const LAYERS: ReadonlyMap<number, Unwrap> = new Map([
  ...[0x8100, 0x88a8, 0x9100, 0x9200, 0x9300].map((type) => [type, typed(4)] as const), // VLAN tags
  [ETHERNET, typed(14)],
  [ANY_IP, anyIp],
  [MPLS, mpls],
  [0x8848, mpls], // multicast
  [GRE, gre],
  [ERSPAN_2, before(ETHERNET, 8)],
  [ERSPAN_3, erspan3],
  [0xd28b, aristaTimestamp],
  [0x88b5, typed(8)], // Cisco's timestamp tag
  [0x8909, typed(8)], // Cisco's metadata
  [0x8926, typed(6)], // VN-Tag
  [0x893f, typed(8)], // E-Tag
  [0x88e7, before(ETHERNET, 4)], // provider backbone bridging
  [0x8903, before(ETHERNET, 2)], // FabricPath
  [0x8864, before(ANY_IP, 8)], // PPPoE
  [
    NSH,
    (view, cursor): boolean =>
      moveToProtocol(cursor, 4 * (view.getUint8(cursor.at + 1) & 63), view.getUint8(cursor.at + 3)),
  ],
]);

/** By IP protocol. */
export const IP_PAYLOADS: ReadonlyMap<number, number> = new Map([
  [17, UDP],
  [4, IPV4],
  [41, IPV6],
  [47, GRE],
  [137, MPLS],
  [143, ETHERNET],
]);

/** By destination port. */
export const UDP_TUNNELS: ReadonlyMap<number, Unwrap> = new Map([
  ...[4789, 4790, 8472].map((port) => [port, vxlan] as const),
  [6081, geneve],
  [37008, tzsp],
  [6635, mpls],
  [4754, gre],
  [7932, before(ETHERNET, 12)], // HP's remote mirroring
]);

/** Traffic that every network has, and that carries no feed. */
export const PLAIN_ETHER_TYPES: ReadonlyMap<number, string> = new Map([
  [0x0806, 'ARP'],
  [0x8808, 'flow control'],
  [0x8809, 'LACP'],
  [0x888e, '802.1X'],
  [0x88cc, 'LLDP'],
  [0x88f7, 'PTP'],
  [0x9000, 'keepalives'],
]);

export const PLAIN_PROTOCOLS: ReadonlyMap<number, string> = new Map([
  [0, 'IPv6 with hop-by-hop options'],
  [1, 'ICMP'],
  [2, 'IGMP'],
  [6, 'TCP'],
  [58, 'ICMP over IPv6'],
  [88, 'EIGRP'],
  [89, 'OSPF'],
  [103, 'PIM'],
  [112, 'VRRP'],
]);

export function describeLayer(layer: number): string {
  if (layer === GRE) return 'GRE of an unknown version';
  if (layer === ANY_IP) return 'not IP';
  return layer === 0x88e5 ? 'MACsec' : `EtherType 0x${layer.toString(16).padStart(4, '0')}`;
}

export function describeProtocol(protocol: number): string {
  const names: Record<number, string> = {
    44: 'IPv6 fragments',
    50: 'IPsec ESP',
    51: 'IPsec AH',
    115: 'L2TP',
  };
  return names[protocol] ?? `IP protocol ${protocol}`;
}
