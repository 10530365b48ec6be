import { isMulticast, parseAddress } from '../../../common/ipv4.js';
import { SourceError } from '../../../common/source.js';
import type { Port } from '../../../rules/rule-set.js';
import type { Context } from './context.js';
import type { SwitchPort } from './image.js';

const UNICAST_TTL = 64;

function addressOf({ url }: Port): SwitchPort['address'] {
  if (url?.scheme !== 'udp') return undefined;
  const destination = parseAddress(url.host)!;
  return {
    source: parseAddress(url.interface ?? '') ?? 0,
    destination,
    udpPort: url.port,
    ttl: isMulticast(destination) ? url.ttl : UNICAST_TTL,
  };
}

/**
 * A port named by a number from 1 to the capacity is that switch port. The others take the lowest free numbers, in
 * order of first mention. The result is in the order of the rule set's ports.
 */
export function assignPorts({ ruleSet, capacities, old, newId, noRoom }: Context): SwitchPort[] {
  const kept = new Map(old?.ports.map((port) => [port.name, port]));
  const holders = new Map(old?.ports.map((port) => [port.number, port.name]));
  const ownNumber = (name: string): number | undefined =>
    /^[1-9]\d*$/.test(name) && Number(name) <= capacities.ports ? Number(name) : undefined;

  for (const { name, place } of ruleSet.ports) {
    const number = ownNumber(name);
    if (number === undefined) continue;
    const holder = holders.get(number) ?? name;
    if (holder !== name) {
      const problem = `switch port ${number} belongs to port ${holder} in the image that is loaded`;
      throw SourceError.at(
        place,
        problem,
        `use another name, or take out ${holder} in a change of its own first`,
      );
    }
    holders.set(number, name);
  }

  return ruleSet.ports.map((port) => {
    const { name, place } = port;
    let number = kept.get(name)?.number ?? ownNumber(name);
    if (number === undefined) {
      for (number = 1; holders.has(number);) number++;
      if (number > capacities.ports) throw noRoom(place, `port ${name}`, 'ports');
      holders.set(number, name);
    }
    return { name, number, instance: kept.get(name)?.instance ?? newId(), address: addressOf(port) };
  });
}
