import type { Socket } from 'node:dgram';
import { readFileSync } from 'node:fs';

const LOCAL_ADDRESS_COLUMN = 1;
const DROPS_COLUMN = 12;

/** Node has no call for this, so it comes from Linux's table of sockets. Elsewhere it is 0. */
export function readKernelDrops(socket: Socket): number {
  const { address, port } = socket.address();
  const hexAddress = Buffer.from(address.split('.').map(Number)).reverse().toString('hex');
  const local = `${hexAddress}:${port.toString(16).padStart(4, '0')}`.toUpperCase();
  let table: string;
  try {
    table = readFileSync('/proc/self/net/udp', 'latin1');
  } catch {
    return 0;
  }
  const rows = table
    .split('\n')
    .filter((row) => row.includes(local))
    .map((row) => row.trim().split(/\s+/));
  // Sockets that share a group look alike here, and it is better to overstate drops than to hide them.
  return Math.max(
    0,
    ...rows.filter((row) => row[LOCAL_ADDRESS_COLUMN] === local).map((row) => Number(row[DROPS_COLUMN])),
  );
}
