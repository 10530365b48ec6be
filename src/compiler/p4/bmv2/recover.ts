// The reverse of image-entries.ts: finds the image that is in force from the entries that a device holds.
import { rangeOf, type Entry } from '../entries.js';
import { FACTOR_BITS } from '../limits.js';
import { bit, FUNCTIONS } from './image-entries.js';
import {
  successors,
  type AggregateSlot,
  type Bmv2Image,
  type Codebook,
  type Edge,
  type Side,
  type State,
  type SwitchPort,
  type UpdateSlot,
  type VariableSlot,
} from './image.js';
import { FEED_PORT, stageTable, TABLES } from './tables.js';

function signed(bits: bigint): string {
  return String(BigInt.asIntN(FACTOR_BITS, bits));
}

function durationNs(reciprocal: bigint): number {
  return reciprocal <= 1n ? 0 : Number((bit(128) - 1n) / (reciprocal - 1n));
}

function ascending(a: string | bigint, b: string | bigint): number {
  return Number(BigInt(a) - BigInt(b));
}

class Reader {
  readonly variables = new Map<number, VariableSlot>();
  readonly codebooks = new Map<number, Codebook>();
  /** By table and first key. */
  private readonly index = new Map<string, Entry[]>();

  constructor(
    entries: readonly Entry[],
    private readonly stages: number,
  ) {
    for (const entry of entries) {
      const name = `${entry.table} ${String(entry.keys[0])}`;
      if (!this.index.get(name)?.push(entry)) this.index.set(name, [entry]);
    }
  }

  find(table: string, firstKey: number | bigint): Entry[] {
    return this.index.get(`${table} ${firstKey}`) ?? [];
  }

  update({ args, label }: Entry): UpdateSlot {
    const [adds, field, multiplier] = args.slice(3);
    const variable = this.variable(args, label);
    return { variable, adds: adds === 1n, field: Number(field), multiplier: signed(multiplier) };
  }

  /** Undefined if its entries are gone. */
  state(id: number): State | undefined {
    const leaf = this.find(TABLES.leaves, id).at(0);
    if (leaf) {
      const [ports, aggregates, updates] = leaf.args.map(String);
      return { id, step: { kind: 'leaf', ports, aggregates, updates }, stage: 0, codebook: 0 };
    }
    for (let stage = 0; stage < this.stages; stage++) {
      const node = this.find(stageTable(stage, 'nodes'), id).at(0);
      if (node) return this.fieldState(id, stage, node);
    }
    const parts = [TABLES.comparisons, TABLES.left, TABLES.right].flatMap((table) => this.find(table, id));
    if (parts.length < 3) return undefined;
    const [absent, less, equal, greater] = parts[0].args.map(Number);
    const [left, right] = [this.side(parts[1]), this.side(parts[2])];
    const next = [absent, less, equal, greater] as const;
    return { id, step: { kind: 'comparison', left, right, next }, stage: 0, codebook: 0 };
  }

  private variable([slot, instance, reciprocal]: readonly bigint[], label = ''): VariableSlot {
    const [scale, name = ''] = label.split(' ');
    const variable = {
      name,
      scale: Number(scale),
      tumblingNs: durationNs(reciprocal),
      slot: Number(slot),
      instance: Number(instance),
    };
    this.variables.set(variable.instance, variable);
    return variable;
  }

  private side({ action, args: [bits, ...rest], label }: Entry): Side {
    const factor = signed(bits);
    if (action === 'variable') return { factor, kind: action, variable: this.variable(rest, label) };
    const index = Number(rest[0]);
    return action === 'aggregate'
      ? { factor, kind: action, slot: index }
      : { factor, kind: 'field', field: index };
  }

  private fieldState(id: number, stage: number, node: Entry): State {
    const [field, absent, otherwise, named] = node.args.map(Number);
    const codes = this.find(stageTable(stage, 'codes'), named);
    const codebook = codes.length > 0 ? named : 0;
    if (codebook !== 0 && !this.codebooks.has(codebook)) {
      const cuts = new Set(codes.map((code) => rangeOf(code)!).flatMap(([low, high]) => [low, high + 1n]));
      this.codebooks.set(codebook, { id: codebook, stage, cuts: [...cuts].sort(ascending).map(String) });
    }
    const valuesByCode = new Map(codes.map((code) => [code.args[0], rangeOf(code)]));
    const edges: Edge[] = [];
    for (const table of ['by_value', codebook === 0 ? 'by_range' : 'by_code'] as const) {
      for (const { keys, args } of this.find(stageTable(stage, table), id)) {
        const [from, to] = typeof keys[1] === 'bigint' ? [keys[1], keys[1]] : keys[1];
        const [low, high] =
          table === 'by_code' ? [valuesByCode.get(from)?.[0], valuesByCode.get(to)?.[1]] : [from, to];
        if (low !== undefined && high !== undefined) edges.push([String(low), String(high), Number(args[0])]);
      }
    }
    edges.sort((a, b) => ascending(a[0], b[0]));
    return { id, step: { kind: 'field', field, absent, otherwise, edges }, stage, codebook };
  }
}

/** An entry that simple_switch_CLI wrote has no label, and is taken for the wanted port of that number. */
function readPort({ keys, action, args, label }: Entry, wanted: Bmv2Image): SwitchPort {
  const number = Number(keys[0]);
  const name = label ?? wanted.ports.find((port) => port.number === number)?.name ?? String(number);
  const [, instance, , source, destination, udpPort, ttl] = args.map(Number);
  const address = action === 'readdress' ? { source, destination, udpPort, ttl } : undefined;
  return { name, number, instance, address };
}

function readAggregate({ args, label = '' }: Entry): AggregateSlot {
  const [
    slot,
    instance,
    code,
    valueField,
    weightField,
    symbolField,
    firstWindow,
    windows,
    firstSample,
    length,
  ] = args.map(Number);
  const fields = { valueField, weightField, symbolField };
  const window = { firstWindow, windows, firstSample, length, tumblingNs: durationNs(args[10]) };
  return { key: label, slot, instance, function: FUNCTIONS[code], ...fields, ...window };
}

/**
 * The image has only what a message can reach, and its states are in no order. Where entries were lost or changed it
 * differs from every wanted image, so laying one out beside it mends the device.
 */
export function recoverImage(entries: readonly Entry[], wanted: Bmv2Image): Bmv2Image {
  const { capacities } = wanted;
  const reader = new Reader(entries, capacities.stages);
  const feed = reader.find(TABLES.feed, FEED_PORT).at(0);
  const bank = feed?.args[0] === 0n ? 0 : 1;
  const inBank = (table: string): Entry[] =>
    (feed ? reader.find(table, bank) : []).sort((a, b) => ascending(String(a.keys[1]), String(b.keys[1])));

  const roots = inBank(TABLES.roots).map(({ args }) => Number(args[0]));
  const updates = inBank(TABLES.updates).map((entry) => reader.update(entry));
  const reached = new Set(roots);
  const states: State[] = [];
  let updatedAggregates = 0n;
  for (const id of reached) {
    const state = reader.state(id);
    if (state === undefined) continue;
    states.push(state);
    for (const next of successors(state.step)) reached.add(next);
    if (state.step.kind === 'leaf') updatedAggregates |= BigInt(state.step.aggregates);
  }
  const ports = entries.filter(({ table }) => table === TABLES.ports).map((entry) => readPort(entry, wanted));
  const aggregates = entries
    .filter(({ table, keys }) => table === TABLES.aggregates && (keys[0] as bigint) & updatedAggregates)
    .map(readAggregate);
  const [variables, codebooks] = [[...reader.variables.values()], [...reader.codebooks.values()]];

  // Registers may still be stamped with instances that no entry names any more. The feed's label is past those too.
  const instances = [...ports, ...aggregates, ...variables].map(({ instance }) => instance);
  const used = [...reached, ...instances, ...reader.codebooks.keys()];
  const nextId = used.reduce((next, id) => Math.max(next, id + 1), Number(feed?.label) || 1);
  return { capacities, bank, ports, aggregates, variables, updates, roots, states, codebooks, nextId };
}
