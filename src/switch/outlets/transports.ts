import type { PortUrl } from '../../common/url.js';
import { fabricTransport } from './fabric/fabric-transport.js';
import { natsTransport } from './nats/nats-transport.js';
import { soupTransport } from './soup-transport.js';
import type { Transport } from './transport.js';
import { udpTransport } from './udp/udp-transport.js';

export const TRANSPORTS: Readonly<Record<PortUrl['scheme'], Transport>> = {
  udp: udpTransport,
  nats: natsTransport,
  fabric: fabricTransport,
  soup: soupTransport,
};
