import { getSystemErrorName } from 'node:util';
import * as abi from './abi.js';
import type { Libc, NativeMemory } from './libc.js';
import { createMessageHeaders } from './message-headers.js';

const ERRORS_PER_CALL = 64;

/**
 * Reads what ICMP says of packets that a socket with `IP_RECVERR` sent earlier. Each such report also fails the
 * socket's next send, whichever address that is for.
 */
export class ErrorQueue {
  private readonly headers: NativeMemory;
  private readonly parts: DataView;

  constructor(
    private readonly libc: Libc,
    private readonly descriptor: number,
    private readonly onUndelivered: (address: number, port: number, reason: string) => void,
  ) {
    const { headers, parts } = createMessageHeaders(libc, ERRORS_PER_CALL);
    this.headers = headers;
    this.parts = parts.view;
    for (let index = 0; index < ERRORS_PER_CALL; index++)
      headers.view.setInt32(index * abi.HEADER_BYTES + abi.HEADER_CONTROL_LENGTH, abi.CONTROL_BYTES, true);
  }

  /** Returns how many reports it read. A closed port is no failure: its subscriber has merely not started. */
  read(): number {
    const { parts } = this;
    const count = this.libc.recvmmsg(
      this.descriptor,
      this.headers.pointer,
      ERRORS_PER_CALL,
      abi.MSG_ERRQUEUE,
      0,
    );
    let reports = 0;
    for (let part = 0; part < count * abi.PARTS_BYTES; part += abi.PARTS_BYTES) {
      // The others are copies of errors that a send has returned.
      if (parts.getUint8(part + abi.ERROR_ORIGIN) !== abi.SO_EE_ORIGIN_ICMP) continue;
      reports++;
      const errno = parts.getInt32(part + abi.ERROR_NUMBER, true);
      if (errno === abi.ECONNREFUSED) continue;
      const [address, port] = [
        parts.getInt32(part + abi.NAME_ADDRESS),
        parts.getUint16(part + abi.NAME_PORT),
      ];
      this.onUndelivered(address, port, getSystemErrorName(-errno));
    }
    return reports;
  }
}
