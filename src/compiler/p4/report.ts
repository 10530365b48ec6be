import { printable } from '../../common/printable.js';
import type { Format } from '../../format/format.js';
import { asicResources, type AsicResources } from './asic/resources.js';
import { bmv2Resources, type Bmv2Resources } from './bmv2/resources.js';
import { countWrites, type WriteCounts } from './entries.js';
import { isAsic, type Transition } from './image.js';

const MAX_PORTS_LISTED = 8;

/** What an image needs of a switch, and the writes that load it. */
export type Resources = (Bmv2Resources | AsicResources) & { readonly writes: WriteCounts };

export function measureResources({ image, plan }: Transition, format: Format): Resources {
  return {
    ...(isAsic(image) ? asicResources(image, format) : bmv2Resources(image)),
    writes: countWrites(plan),
  };
}

function count(value: number): string {
  return value.toLocaleString('en-US');
}

/** `3 insert, 0 modify, 1 delete` */
export function listCounts(counts: Readonly<Record<string, number>>): string {
  return Object.entries(counts)
    .map(([name, value]) => `${count(value)} ${name}`)
    .join(', ');
}

function bmv2Rows({
  tcamRows,
  registers: { bytes, ...cells },
  groups,
  passes,
  ports,
}: Bmv2Resources): string[][] {
  const places = Object.entries(ports).map(([name, number]) => `${printable(name)} → ${number}`);
  const listed = places.length > MAX_PORTS_LISTED ? [...places.slice(0, MAX_PORTS_LISTED), '…'] : places;
  return [
    ['TCAM rows', count(tcamRows)],
    ['registers', `${listCounts(cells)} (${count(bytes)} bytes)`],
    ['groups', count(groups)],
    ['passes', `at most ${count(passes)} for a message`],
    ['switch ports', listed.join(', ') || 'none'],
  ];
}

function asicRows({ stages, sramBytes, tcamBytes, budget, ports, forwardsAll }: AsicResources): string[][] {
  const kib = (used: number, all: number): string => `${count(used / 1024)} of ${count(all / 1024)} KiB`;
  return [
    ['stages', `${stages} of ${budget.stages}`],
    ['SRAM', kib(sramBytes, budget.sramBytes)],
    ['TCAM', kib(tcamBytes, budget.tcamBytes)],
    ['switch ports', `feed → ${ports.feed}, software switch → ${ports.software}`],
    [
      'forwards',
      forwardsAll ? 'every message, because the rules have a time window' : 'a superset, by symbol and price',
    ],
  ];
}

export function describeResources(resources: Resources): string {
  const rows = [
    ['entries', listCounts(resources.entries)],
    ...('profile' in resources ? asicRows(resources) : bmv2Rows(resources)),
    ['writes', listCounts(resources.writes)],
  ];
  return rows.map(([label, text]) => `  ${label.padEnd(14)}${text}`).join('\n');
}
