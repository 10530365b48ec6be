import { Origin } from '../../common/blocks.js';
import { MAX_SLEEP_US } from '../../common/clock.js';
import { UsageError } from '../../common/errors.js';
import { isMulticast } from '../../common/ipv4.js';
import { RewindResponder } from '../../protocols/mold/rewind-responder.js';
import type { Endpoint, Network, Socket } from '../udp/udp.js';
import { BACKLOG_RETRY_US, REQUEST_BUFFER_BYTES } from './limits.js';

/** Answers re-requests on a socket. Give it sessions through `responder.serve`. */
export class RewindServer {
  private readonly origin = new Origin();

  private constructor(
    readonly socket: Socket,
    readonly responder: RewindResponder,
  ) {}

  static async open(network: Network, endpoint: Endpoint): Promise<RewindServer> {
    requireUnicast(endpoint);
    const socket = await network.listen(endpoint, { receiveBufferBytes: REQUEST_BUFFER_BYTES });
    return new RewindServer(socket, new RewindResponder(network.clock));
  }

  /** Answers one batch of requests at most, and returns how long it can sleep, as `Agent.step` does. */
  step(): number {
    const { socket, responder, origin } = this;
    const requests = socket.receive();
    for (let request = 0; request < requests; request++) {
      const start = socket.start(request);
      socket.readOrigin(request, origin);
      const length = responder.answer(socket.received, start, start + socket.length(request), origin);
      if (length > 0) socket.send(responder.reply, 0, length, origin.sourceAddress, origin.sourcePort);
    }
    if (requests > 0 || socket.backlog > 0) socket.flush();
    if (requests > 0) return 0;
    return socket.backlog > 0 ? BACKLOG_RETRY_US : MAX_SLEEP_US;
  }
}

export function requireUnicast({ address, url }: Endpoint): void {
  if (isMulticast(address))
    throw new UsageError(`re-requests are unicast, but ${url.text} is a multicast group`);
}
