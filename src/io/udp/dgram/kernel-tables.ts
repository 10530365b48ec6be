// What `node:dgram` cannot ask a socket comes from Linux's tables. On other systems they read as empty.
import type { Socket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { parseAddress } from '../../../common/ipv4.js';

const UDP = { localAddress: 1, drops: 12 };
const ARP = { address: 0, flags: 2 };

function rowsOf(table: string, containing: string): string[][] {
  try {
    return readFileSync(`/proc/self/net/${table}`, 'latin1')
      .split('\n')
      .filter((row) => row.includes(containing))
      .map((row) => row.trim().split(/\s+/));
  } catch {
    return [];
  }
}

/** Packets that found the socket's receive buffer full. */
export function readKernelDrops(socket: Socket): number {
  const { address, port } = socket.address();
  const hexAddress = Buffer.from(address.split('.').map(Number)).reverse().toString('hex');
  const local = `${hexAddress}:${port.toString(16).padStart(4, '0')}`.toUpperCase();
  const rows = rowsOf('udp', local).filter((row) => row[UDP.localAddress] === local);
  // Sockets that share a group look alike here, and it is better to overstate drops than to hide them.
  return Math.max(0, ...rows.map((row) => Number(row[UDP.drops])));
}

/** UDP packets of the whole network namespace that found a device's queue full. */
export function readSendDrops(): number {
  const [names = [], values = []] = rowsOf('snmp', 'Udp:');
  return Number(values[names.indexOf('SndbufErrors')] ?? 0);
}

/** The neighbours that have been asked for by ARP and have not answered, as signed addresses. */
export function readUnresolvedHosts(): Set<number> {
  const rows = rowsOf('arp', ' 0x0 ').filter((row) => row[ARP.flags] === '0x0');
  return new Set(rows.map((row) => (parseAddress(row[ARP.address]) ?? 0) | 0));
}
