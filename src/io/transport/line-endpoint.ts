import { isSoupUrl, parseUdpUrl } from '../../common/url.js';
import { resolveSoupServer, type SoupEndpoint } from '../tcp/soup-endpoint.js';
import { resolveEndpoint } from '../udp/endpoint.js';
import type { Endpoint } from '../udp/udp.js';

/** Where one line of a feed comes from: an address to listen on, or a Soup server. */
export type LineEndpoint = Endpoint | SoupEndpoint;

export function isSoup(endpoint: LineEndpoint): endpoint is SoupEndpoint {
  return endpoint.url.scheme === 'soup';
}

export function isUdp(endpoint: LineEndpoint): endpoint is Endpoint {
  return !isSoup(endpoint);
}

export async function resolveLine(url: string): Promise<LineEndpoint> {
  return isSoupUrl(url) ? resolveSoupServer(url) : resolveEndpoint(parseUdpUrl(url));
}
