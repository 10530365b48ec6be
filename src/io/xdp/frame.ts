// A frame as the XDP program hands it over. The program writes over the two Ethernet addresses.
//    0  u64  when it arrived, in nanoseconds of the monotonic clock
//    8  u32  how many datagrams of its line had been left to the kernel by then
//   12       VLAN tags of 4 bytes each, if any; then the type (2 bytes), the IP header, the UDP header and the payload

export const FRAME_ARRIVAL = 0;
export const FRAME_PASSED = 8;
export const FRAME_TYPE = 12;

export const TYPE_IPV4 = 0x0800;
export const TYPE_BYTES = 2;
export const VLAN_TAG_BYTES = 4;

export const IP_LENGTH = 2;
export const IP_FRAGMENT = 6;
export const IP_PROTOCOL = 9;
export const IP_SOURCE = 12;
export const IP_DESTINATION = 16;
export const MIN_IP_HEADER_BYTES = 20;
export const PROTOCOL_UDP = 17;

export const UDP_DESTINATION = 2;
export const UDP_LENGTH = 4;
const UDP_CHECKSUM = 6;
export const UDP_HEADER_BYTES = 8;

export function findIpHeader(view: DataView, frame: number): number {
  let at = frame + FRAME_TYPE;
  while (view.getUint16(at) !== TYPE_IPV4) at += VLAN_TAG_BYTES;
  return at + TYPE_BYTES;
}

export function findUdpHeader(view: DataView, ip: number): number {
  return ip + (view.getUint8(ip) & 15) * 4;
}

function addWords(view: DataView, start: number, end: number, sum: number): number {
  for (; start + 4 <= end; start += 4) {
    const word = view.getInt32(start);
    sum = (sum + (word >>> 16) + (word & 0xffff)) | 0;
  }
  for (let shift = 8; start < end; start++, shift ^= 8) sum += view.getUint8(start) << shift;
  sum = (sum >>> 16) + (sum & 0xffff);
  return (sum >>> 16) + (sum & 0xffff);
}

/** The checks of lengths and checksums that the kernel's stack would have made. */
export function isIntact(view: DataView, ip: number, udp: number): boolean {
  const length = view.getUint16(udp + UDP_LENGTH);
  if (length < UDP_HEADER_BYTES || udp + length > ip + view.getUint16(ip + IP_LENGTH)) return false;
  if (addWords(view, ip, udp, 0) !== 0xffff) return false;
  const checksum = view.getUint16(udp + UDP_CHECKSUM);
  if (checksum === 0) return true;
  const pseudoHeader = addWords(view, ip + IP_SOURCE, ip + MIN_IP_HEADER_BYTES, PROTOCOL_UDP + length);
  // On a virtual link no card finishes the checksum, so it holds the pseudo-header's part alone.
  return checksum === pseudoHeader || addWords(view, udp, udp + length, pseudoHeader) === 0xffff;
}
