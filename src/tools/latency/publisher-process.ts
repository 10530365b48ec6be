import { BLOCK_PREFIX_BYTES, viewOf } from '../../common/blocks.js';
import { parseUdpUrl } from '../../common/url.js';
import { Packer } from '../../protocols/mold/packer.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import { openNetwork } from '../../io/udp/open-network.js';
import { STOP } from '../../io/udp/udp.js';
import { serveParent } from './child.js';
import { dueNs, type PublisherOrders } from './plan.js';

/** Waking takes this long at worst, so the publisher polls the clock for the rest of a wait. */
const WAKE_UP_US = 200;
/** A long burst starts to leave before all of it is packed. */
const MESSAGES_A_STEP = 128;
const LEAD_IN_NS = 50e6;

/** Sends each message when it is due, however late the one before was. Gives the time at which the schedule started. */
async function publish({ feed, framing, schedule, urls, io }: PublisherOrders): Promise<number> {
  const network = await openNetwork({ io });
  const { clock } = network;
  const endpoints = await Promise.all(urls.map((url) => resolveEndpoint(parseUdpUrl(url))));
  const socket = await network.openSender(endpoints[0]);
  const takePacket = (view: DataView, start: number, end: number): void => {
    for (const { address, port } of endpoints) socket.send(view, start, end, address, port);
  };
  const packer = new Packer({ clock, sink: { takePacket }, mtu: endpoints[0].url.mtu });
  const view = viewOf(feed);
  const startNs = clock.nowNs + LEAD_IN_NS;
  let at = 0;
  let index = 0;
  await network.run({
    step(): number {
      const waitUs = (startNs + dueNs(schedule, index) - clock.nowNs) / 1000;
      if (waitUs > 0) return Math.max(0, waitUs - WAKE_UP_US) | 0;
      const last = index + MESSAGES_A_STEP;
      for (; at < feed.length && index < last && startNs + dueNs(schedule, index) <= clock.nowNs; index++) {
        const end = at + BLOCK_PREFIX_BYTES + view.getUint16(at);
        if (framing === 'datagram') takePacket(view, at + BLOCK_PREFIX_BYTES, end);
        else packer.add(view, at, end);
        at = end;
      }
      packer.flush();
      socket.flush();
      return at < feed.length ? 0 : STOP;
    },
  });
  await network.close();
  return startNs;
}

await serveParent(publish);
