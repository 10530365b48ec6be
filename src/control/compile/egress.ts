import { networkInterfaces } from 'node:os';
import { UsageError } from '../../common/errors.js';
import { type AddressRange, isLoopback, isMulticast, parseAddress, showAddress } from '../../common/ipv4.js';
import { type NatsUrl, parsePortUrl, type PortUrl, type UdpUrl } from '../../common/url.js';
import { resolveEndpoint, resolveHost } from '../../io/udp/endpoint.js';
import type { EgressPolicy, EgressRanges, PinnedPort } from './jobs.js';

const BROADCAST = 0xffff_ffff;

function isWithin(address: number, ranges: readonly AddressRange[]): boolean {
  return ranges.some(({ low, high }) => low <= address && address <= high);
}

/** Why an owner's ports may not point at an address, if they may not. */
export function whyForbidden(address: number, { allowed, own, reserved }: EgressRanges): string | undefined {
  if (own.length > 0 && !isWithin(address, own)) return "is outside your team's ranges";
  if (own.length === 0 && isWithin(address, reserved)) return "is within another team's ranges";
  return isWithin(address, allowed) ? undefined : 'is outside --allow-egress';
}

function isThisMachine(address: number): boolean {
  const local = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
  return isLoopback(address) || local.some((entry) => parseAddress(entry.address) === address);
}

/** All of this machine's addresses count as one, whichever of them a socket is bound to. */
function isSameHost(a: number, b: number): boolean {
  return a === b || (isThisMachine(a) && isThisMachine(b));
}

function reachesSwitch(address: number, port: number, { ownSockets }: EgressPolicy): boolean {
  return ownSockets.some(
    (own) =>
      own.port === port &&
      (own.address === 0 ? isMulticast(address) || isThisMachine(address) : isSameHost(own.address, address)),
  );
}

/** One address that a port sends to. */
type Destination = Pick<UdpUrl, 'scheme' | 'host' | 'port'> | NatsUrl;

/** Teams may share a NATS server, each under a prefix of its own. */
function sharesSubjects(a: Destination, b: Destination): boolean {
  if (a.scheme !== 'nats' || b.scheme !== 'nats') return true;
  return `${a.prefix}.`.startsWith(`${b.prefix}.`) || `${b.prefix}.`.startsWith(`${a.prefix}.`);
}

function destinationsOf(url: PortUrl, { fabricHosts }: EgressPolicy): Destination[] {
  // Its clients come to the switch, which sends nothing of its own accord.
  if (url.scheme === 'soup') return [];
  if (url.scheme !== 'fabric') return [url];
  return url.hosts.map((name) => {
    const host = fabricHosts.get(name);
    // It suggests no other name, since those may be other teams' hosts.
    if (host === undefined) throw new UsageError(`the switch has no fabric host ${name}`);
    return { scheme: 'udp', host: showAddress(host.address), port: host.port };
  });
}

async function isTaken(
  url: Destination,
  address: number,
  taken: readonly Destination[],
  { own }: EgressPolicy,
): Promise<boolean> {
  for (const other of taken) {
    if (other.scheme !== url.scheme || other.port !== url.port || !sharesSubjects(url, other)) continue;
    const otherAddress = await resolveHost(other.host).catch(() => undefined);
    if (otherAddress === undefined) continue;
    // Nobody can lock a team out of its own range by taking the same port on another address of this machine.
    if (own.length > 0 ? otherAddress >>> 0 === address : isSameHost(otherAddress >>> 0, address))
      return true;
  }
  return false;
}

async function approveHost({ host }: Destination, policy: EgressPolicy): Promise<number> {
  const mayLeave = policy.allowed.some(({ low, high }) => !isLoopback(low) || !isLoopback(high));
  // A look-up is itself traffic that leaves the machine.
  if (!mayLeave && host !== 'localhost' && parseAddress(host) === undefined)
    throw new UsageError('--allow-egress allows only loopback, so write an address or localhost');
  const address = (await resolveHost(host)) >>> 0;
  // The kernel takes 0.0.0.0 to mean this machine.
  if (address >>> 24 === 0 || address === BROADCAST)
    throw new UsageError(`${showAddress(address)} is not the address of a host or a group`);
  const reason = whyForbidden(address, policy);
  if (reason !== undefined) throw new UsageError(`${showAddress(address)} ${reason}`);
  return address;
}

async function approveInterface(
  url: PortUrl,
  host: string,
  policy: EgressPolicy,
): Promise<string | undefined> {
  if (url.scheme !== 'udp' || url.interface === undefined) return undefined;
  // The resolver's own error would list this machine's interfaces.
  const address = await resolveEndpoint({ ...url, host }).then(
    ({ interfaceAddress }) => interfaceAddress >>> 0,
    () => 0,
  );
  if (!isThisMachine(address) || !isWithin(address, policy.allowed))
    throw new UsageError(`${url.interface} is not an interface of the switch within --allow-egress`);
  return showAddress(address);
}

/** Resolves a port's names, and throws a `UserError` unless the API may send there. */
export async function approveTarget(
  url: PortUrl,
  policy: EgressPolicy,
): Promise<Omit<PinnedPort, 'name' | 'url'>> {
  // Otherwise a team could have any file that the switch can read sent to a server of its own.
  if (url.scheme === 'nats' && Object.values(url.access).some((value) => typeof value === 'string'))
    throw new UsageError("only the switch's own rule files may name files in a NATS URL");
  const taken = policy.taken.flatMap((other) => destinationsOf(parsePortUrl(other), policy));
  const addresses: number[] = [];
  for (const destination of destinationsOf(url, policy)) {
    const address = await approveHost(destination, policy);
    const place = `${showAddress(address)}:${destination.port}`;
    if (reachesSwitch(address, destination.port, policy))
      throw new UsageError(`${place} points back at the switch itself`);
    if (await isTaken(destination, address, taken, policy))
      throw new UsageError(`${place} is in use by a port that is not yours`);
    addresses.push(address);
  }
  const host = 'host' in url ? showAddress(addresses[0]) : '';
  return { host, addresses, interface: await approveInterface(url, host, policy) };
}
