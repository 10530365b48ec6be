import { isMulticast } from '../../../common/ipv4.js';
import { entry, type Digits, type Entry, type Integer, type Key } from '../entries.js';
import { FACTOR_BITS } from '../limits.js';
import { digest } from '../p4-text.js';
import { codesOf, codeValues } from './codebooks.js';
import type { AggregateSlot, Bmv2Image, Side, State, SwitchPort, VariableSlot } from './image.js';
import { FEED_PORT, stageTable, TABLES } from './tables.js';

/** By the code that the program knows each by. */
export const FUNCTIONS: readonly AggregateSlot['function'][] = ['mean', 'total', 'least', 'most'];
const DIGEST_LENGTH = 64;
const BROADCAST_MAC = 0xffff_ffff_ffff;
const MULTICAST_MAC = 0x0100_5e00_0000;

/** A key lists the guard's values, so it can be far too long for a label. */
export function aggregateLabel(key: string): string {
  return key.length > DIGEST_LENGTH ? digest(key) : key;
}

function variableLabel({ scale, name }: VariableSlot): string {
  return `${scale} ${name}`;
}

export function bit(index: number): bigint {
  return 1n << BigInt(index);
}

function twosComplement(factor: Digits): bigint {
  return BigInt.asUintN(FACTOR_BITS, BigInt(factor));
}

/** See PERIOD in the program. */
function reciprocal(durationNs: number): bigint {
  return durationNs === 0 ? 0n : (bit(128) - 1n) / BigInt(durationNs) + 1n;
}

function variableArgs({ slot, instance, tumblingNs }: VariableSlot): Integer[] {
  return [slot, instance, reciprocal(tumblingNs)];
}

function sideEntry(table: string, id: number, side: Side): Entry {
  const args =
    side.kind === 'variable' ? variableArgs(side.variable) : [side.kind === 'field' ? side.field : side.slot];
  const label = side.kind === 'variable' ? variableLabel(side.variable) : undefined;
  return entry(table, [id], side.kind, [twosComplement(side.factor), ...args], { state: id, label });
}

function stateEntries({ id, step, stage, codebook }: State, cuts: readonly Digits[] | undefined): Entry[] {
  const own = { state: id };
  switch (step.kind) {
    case 'leaf':
      return [entry(TABLES.leaves, [id], 'collect', [step.ports, step.aggregates, step.updates], own)];
    case 'comparison':
      return [
        sideEntry(TABLES.left, id, step.left),
        sideEntry(TABLES.right, id, step.right),
        entry(TABLES.comparisons, [id], 'branch', step.next, own),
      ];
    case 'field':
      return [
        ...step.edges.map((edge) => {
          const [low, high, next] = edge;
          if (low === high) return entry(stageTable(stage, 'by_value'), [id, low], 'go', [next], own);
          const range: Key = cuts ? codesOf(cuts, edge) : [BigInt(low), BigInt(high)];
          return entry(stageTable(stage, cuts ? 'by_code' : 'by_range'), [id, range], 'go', [next], own);
        }),
        entry(
          stageTable(stage, 'nodes'),
          [id],
          'test',
          [step.field, step.absent, step.otherwise, codebook],
          own,
        ),
      ];
  }
}

function portEntry({ name: label, number, instance, address }: SwitchPort): Entry {
  if (address === undefined)
    return entry(TABLES.ports, [number], 'keep_addresses', [bit(number), instance], { label });
  const { source, destination, udpPort, ttl } = address;
  // The switch speaks no ARP, and a port's packets go down that port's cable alone.
  const mac = isMulticast(destination) ? MULTICAST_MAC + (destination & 0x7fffff) : BROADCAST_MAC;
  return entry(
    TABLES.ports,
    [number],
    'readdress',
    [bit(number), instance, mac, source, destination, udpPort, ttl],
    { label },
  );
}

function aggregateEntry(aggregate: AggregateSlot): Entry {
  const { slot, instance, valueField, weightField, symbolField, firstWindow, windows } = aggregate;
  return entry(
    TABLES.aggregates,
    [bit(slot)],
    'feed',
    [
      ...[slot, instance, FUNCTIONS.indexOf(aggregate.function), valueField, weightField, symbolField],
      ...[firstWindow, windows, aggregate.firstSample, aggregate.length, reciprocal(aggregate.tumblingNs)],
    ],
    { label: aggregateLabel(aggregate.key) },
  );
}

/** The last one admits the feed, so a switch that is loaded in this order does nothing until it has them all. */
export function bmv2Entries(image: Bmv2Image): Entry[] {
  const { bank, roots, codebooks } = image;
  const cuts = new Map(codebooks.map((codebook) => [codebook.id, codebook.cuts]));
  return [
    ...image.ports.map(portEntry),
    ...image.aggregates.map(aggregateEntry),
    ...image.updates.map(({ variable, adds, field, multiplier }, index) => {
      const args = [...variableArgs(variable), Number(adds), field, twosComplement(multiplier)];
      return entry(TABLES.updates, [bank, bit(index)], 'change', args, { label: variableLabel(variable) });
    }),
    ...codebooks.flatMap(({ id, stage, cuts }) =>
      codeValues(cuts).map((range, code) => entry(stageTable(stage, 'codes'), [id, range], 'narrow', [code])),
    ),
    ...image.states.flatMap((state) => stateEntries(state, cuts.get(state.codebook))),
    ...roots.map((root, diagram) => entry(TABLES.roots, [bank, diagram], 'start', [root])),
    entry(TABLES.feed, [FEED_PORT], 'admit', [bank, roots.length], { label: String(image.nextId) }),
  ];
}
