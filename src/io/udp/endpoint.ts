import { lookup } from 'node:dns/promises';
import { networkInterfaces } from 'node:os';
import { errorCode, UserError } from '../../common/errors.js';
import { parseAddress } from '../../common/ipv4.js';
import type { UdpUrl } from '../../common/url.js';
import type { Endpoint } from './udp.js';

/** A dotted address or a host name, as a signed 32-bit integer. */
export async function resolveHost(host: string): Promise<number> {
  const literal = parseAddress(host === 'localhost' ? '127.0.0.1' : host);
  if (literal !== undefined) return literal | 0;
  try {
    return parseAddress((await lookup(host, { family: 4 })).address)! | 0;
  } catch (error) {
    throw new UserError(
      `cannot find the host ${host} (${errorCode(error)}); check the name, or give its address`,
    );
  }
}

function resolveInterface(name: string | undefined): number {
  const literal = parseAddress(name ?? '0.0.0.0');
  if (literal !== undefined) return literal | 0;
  const local = Object.entries(networkInterfaces()).flatMap(([device, addresses = []]) =>
    addresses.filter(({ family }) => family === 'IPv4').map(({ address }) => ({ device, address })),
  );
  const found = local.find(({ device }) => device === name);
  if (found !== undefined) return parseAddress(found.address)! | 0;
  const known = local.map(({ device, address }) => `${device} (${address})`).join(', ');
  throw new UserError(
    `no interface named ${name} is up with an IPv4 address; this host has ${known || 'none'}`,
  );
}

export async function resolveEndpoint(url: UdpUrl): Promise<Endpoint> {
  return {
    url,
    address: await resolveHost(url.host),
    port: url.port,
    interfaceAddress: resolveInterface(url.interface),
    sourceAddress: parseAddress(url.source ?? '0.0.0.0')! | 0,
  };
}
