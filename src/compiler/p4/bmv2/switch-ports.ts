import { isDeepStrictEqual } from 'node:util';
import type { Context } from './demand.js';
import type { Bmv2Image, SwitchPort } from './image.js';
import { refusal } from './refusals.js';

/**
 * A port named by a number from 1 to the capacity is that switch port. The others keep the one that they have, or take
 * the lowest free numbers, in order of first mention. The result is in the order of the demand.
 */
export function assignPorts({ demand, capacities, old, newId, noRoom }: Context): SwitchPort[] {
  const loaded = new Map(old?.ports.map((port) => [port.name, port]));
  const holders = new Map(old?.ports.map((port) => [port.number, port.name]));
  const ownNumber = (name: string): number | undefined =>
    /^[1-9]\d*$/.test(name) && Number(name) <= capacities.ports ? Number(name) : undefined;

  for (const { name, place, number = ownNumber(name) } of demand.ports) {
    if (number === undefined) continue;
    // One write cannot change both the rules and a port's entry, so the wrong subscriber would get some messages.
    const holder = holders.get(number) ?? name;
    if (holder !== name) {
      const problem = `switch port ${number} belongs to port ${holder} in the image that is loaded`;
      const remedy =
        ownNumber(name) === undefined
          ? 'compile with --since that image, which leaves each port where it is'
          : 'use another name';
      throw refusal(place, problem, `${remedy}, or take out ${holder} in a change of its own first`);
    }
    holders.set(number, name);
  }

  return demand.ports.map(({ name, place, address, number: required }) => {
    const kept = loaded.get(name);
    let number = required ?? kept?.number ?? ownNumber(name);
    if (number === undefined) {
      for (number = 1; holders.has(number);) number++;
      if (number > capacities.ports) throw noRoom(place, `port ${name}`, 'ports');
      holders.set(number, name);
    }
    return { name, number, instance: kept?.number === number ? kept.instance : newId(), address };
  });
}

/** For a change of routing. A port's entry is in no bank, so one address would get messages meant for the other. */
export function refuseMovedPorts(ports: readonly SwitchPort[], old: Bmv2Image | undefined): void {
  // A first load that was cut off has ports, but admits no packet yet.
  if (!old?.roots.length) return;
  const loaded = new Map(old.ports.map(({ number, address }) => [number, address]));
  const moved = ports.find(
    ({ number, address }) => loaded.has(number) && !isDeepStrictEqual(loaded.get(number), address),
  );
  if (moved === undefined) return;
  throw refusal(
    undefined,
    `the device cannot change the address of port ${moved.name} and the rules at the same moment`,
    'make the change in two steps: the address in one, and the rules in the other',
  );
}
