import { isMulticast } from '../../../common/ipv4.js';
import { codesOf, codeValues } from './codebooks.js';
import type { AggregateSlot, Digits, Image, Side, State, SwitchPort, VariableSlot } from './image.js';
import { FACTOR_BITS } from '../limits.js';
import { FEED_PORT } from './program-text.js';
import { stageTable, TABLES } from './tables.js';

/** An exact value, or a range with both ends included. */
export type Key = bigint | readonly [low: bigint, high: bigint];

/** Keys and arguments are in the order of their declarations. A table's ranges never overlap. */
export interface Entry {
  readonly table: string;
  readonly keys: readonly Key[];
  readonly action: string;
  readonly args: readonly bigint[];
  /** The state that it is a part of, if any. */
  readonly state: number | undefined;
}

type Integer = number | bigint | Digits;

const FUNCTION_CODES: Record<AggregateSlot['function'], number> = { mean: 0, total: 1, least: 2, most: 3 };
const BROADCAST_MAC = 0xffff_ffff_ffff;
const MULTICAST_MAC = 0x0100_5e00_0000;

function entry(
  table: string,
  keys: readonly (Integer | Key)[],
  action: string,
  args: readonly Integer[],
  state?: number,
): Entry {
  const exact = (key: Integer | Key): Key => (typeof key === 'object' ? key : BigInt(key));
  return { table, keys: keys.map(exact), action, args: args.map(BigInt), state };
}

function bit(index: number): bigint {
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
  return entry(table, [id], side.kind, [twosComplement(side.factor), ...args], id);
}

function stateEntries({ id, step, stage, codebook }: State, cuts: readonly Digits[] | undefined): Entry[] {
  switch (step.kind) {
    case 'leaf':
      return [entry(TABLES.leaves, [id], 'collect', [step.ports, step.aggregates, step.updates], id)];
    case 'comparison':
      return [
        sideEntry(TABLES.left, id, step.left),
        sideEntry(TABLES.right, id, step.right),
        entry(TABLES.comparisons, [id], 'branch', step.next, id),
      ];
    case 'field':
      return [
        ...step.edges.map((edge) => {
          const [low, high, next] = edge;
          if (low === high) return entry(stageTable(stage, 'by_value'), [id, low], 'go', [next], id);
          const range: Key = cuts ? codesOf(cuts, edge) : [BigInt(low), BigInt(high)];
          return entry(stageTable(stage, cuts ? 'by_code' : 'by_range'), [id, range], 'go', [next], id);
        }),
        entry(
          stageTable(stage, 'nodes'),
          [id],
          'test',
          [step.field, step.absent, step.otherwise, codebook],
          id,
        ),
      ];
  }
}

function portEntry({ number, instance, address }: SwitchPort): Entry {
  if (address === undefined) return entry(TABLES.ports, [number], 'keep_addresses', [bit(number), instance]);
  const { source, destination, udpPort, ttl } = address;
  // The switch speaks no ARP, and a port's packets go down that port's cable alone.
  const mac = isMulticast(destination) ? MULTICAST_MAC + (destination & 0x7fffff) : BROADCAST_MAC;
  return entry(TABLES.ports, [number], 'readdress', [
    bit(number),
    instance,
    mac,
    source,
    destination,
    udpPort,
    ttl,
  ]);
}

function aggregateEntry(aggregate: AggregateSlot): Entry {
  const { slot, instance, valueField, weightField, symbolField, firstWindow, windows } = aggregate;
  return entry(TABLES.aggregates, [bit(slot)], 'feed', [
    ...[slot, instance, FUNCTION_CODES[aggregate.function], valueField, weightField, symbolField],
    ...[firstWindow, windows, aggregate.firstSample, aggregate.length, reciprocal(aggregate.tumblingNs)],
  ]);
}

/** The last one admits the feed, so a switch that is loaded in this order does nothing until it has them all. */
export function entriesOf(image: Image): Entry[] {
  const { bank, roots, codebooks } = image;
  const cuts = new Map(codebooks.map((codebook) => [codebook.id, codebook.cuts]));
  return [
    ...image.ports.map(portEntry),
    ...image.aggregates.map(aggregateEntry),
    ...image.updates.map(({ variable, adds, field, multiplier }, index) => {
      const args = [...variableArgs(variable), Number(adds), field, twosComplement(multiplier)];
      return entry(TABLES.updates, [bank, bit(index)], 'change', args);
    }),
    ...codebooks.flatMap(({ id, stage, cuts }) =>
      codeValues(cuts).map((range, code) => entry(stageTable(stage, 'codes'), [id, range], 'narrow', [code])),
    ),
    ...image.states.flatMap((state) => stateEntries(state, cuts.get(state.codebook))),
    ...roots.map((root, diagram) => entry(TABLES.roots, [bank, diagram], 'start', [root])),
    entry(TABLES.feed, [FEED_PORT], 'admit', [bank, roots.length]),
  ];
}

/** As simple_switch_CLI takes them. With the table's name they tell an entry from all others. */
export function keysText({ keys }: Entry): string {
  return keys.map((key) => (typeof key === 'bigint' ? key : key.join('->'))).join(' ');
}

export function rangeOf({ keys }: Entry): readonly [low: bigint, high: bigint] | undefined {
  return keys.find((key) => typeof key === 'object');
}
