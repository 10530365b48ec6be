import type { Socket } from './udp.js';

/** The part of a `Socket` that accounts for the packets it gave up. */
export class SendFailures {
  sendFailures = 0;
  lastSendError: string | undefined = undefined;
  onSendFailure: Socket['onSendFailure'] = undefined;

  protected giveUp(address: number, port: number, reason: string): void {
    this.sendFailures++;
    this.lastSendError = reason;
    this.onSendFailure?.(address, port, reason);
  }
}
