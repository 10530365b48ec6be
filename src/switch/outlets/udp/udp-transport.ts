import type { PortUrl, UdpUrl } from '../../../common/url.js';
import { resolveEndpoint } from '../../../io/udp/endpoint.js';
import type { Endpoint } from '../../../io/udp/udp.js';
import { MoldOutlet } from '../mold-outlet.js';
import type { Target } from '../outlet.js';
import type { Transport } from '../transport.js';
import { UdpPath } from './udp-path.js';

export interface UdpTarget extends Target {
  readonly udp: Endpoint;
}

function udpTarget(udp: Endpoint): UdpTarget {
  const key = [udp.address, udp.port, udp.interfaceAddress, udp.url.ttl, udp.url.mtu].join();
  return { scheme: 'udp', key, udp };
}

export const udpTransport: Transport<PortUrl & UdpUrl, UdpTarget> = {
  resolve: async (url) => udpTarget(await resolveEndpoint(url)),
  open: async (plan, { udp }, context) =>
    new MoldOutlet(plan, await UdpPath.open(plan, udp, context), context),
};
