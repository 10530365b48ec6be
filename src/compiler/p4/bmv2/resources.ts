import { rangeOf } from '../entries.js';
import type { Capacities } from '../limits.js';
import { bmv2Entries } from './image-entries.js';
import { successors, type Bmv2Image, type LeafStep, type State } from './image.js';
import { tcamRows } from './codebooks.js';

/** What an image needs of a switch. */
export interface Bmv2Resources {
  readonly entries: { readonly exact: number; readonly range: number };
  /** The range entries, each expanded to prefixes. */
  readonly tcamRows: number;
  /** The cells that these rules take, and their size. */
  readonly registers: Readonly<Record<RegisterKind | 'bytes', number>>;
  readonly groups: number;
  /** Through ingress, at most, for one message. A symbol whose hash collides takes more. */
  readonly passes: number;
  readonly tables: readonly { name: string; match: 'exact' | 'range'; entries: number; tcamRows: number }[];
  /** The switch port of each. */
  readonly ports: Readonly<Record<string, number>>;
  readonly capacities: Capacities;
}

const CELL_BYTES = { variables: 48, windows: 80, samples: 16 };
type RegisterKind = keyof typeof CELL_BYTES;

function sum<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}

function maxPasses({ states, roots, updates, capacities }: Bmv2Image): number {
  const position = ({ step, stage }: State): number =>
    ({ field: stage, comparison: capacities.stages, leaf: capacities.stages + 1 })[step.kind];
  const aggregateCount = ({ aggregates }: LeafStep): number =>
    BigInt(aggregates).toString(2).replaceAll('0', '').length;
  // The passes that can follow the one in which a message takes each state's step.
  const known = new Map<number, { position: number; further: number }>();
  for (const state of states) {
    const here = position(state);
    let further = state.step.kind === 'leaf' ? Math.max(0, aggregateCount(state.step) - 1) : 0;
    for (const id of successors(state.step)) {
      const next = known.get(id)!;
      further = Math.max(further, next.further + Number(next.position <= here));
    }
    known.set(state.id, { position: here, further });
  }
  return sum(roots, (root) => 1 + known.get(root)!.further) + Math.max(0, updates.length - 1);
}

export function bmv2Resources(image: Bmv2Image): Bmv2Resources {
  const byName = new Map<string, Bmv2Resources['tables'][number]>();
  for (const entry of bmv2Entries(image)) {
    const range = rangeOf(entry);
    const table = byName.get(entry.table) ?? {
      name: entry.table,
      match: range ? 'range' : 'exact',
      entries: 0,
      tcamRows: 0,
    };
    table.entries++;
    if (range) table.tcamRows += tcamRows(...range);
    byName.set(entry.table, table);
  }
  const tables = [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  const entriesMatching = (match: string): number =>
    sum(tables, (table) => (table.match === match ? table.entries : 0));
  const cells = {
    variables: image.variables.length,
    windows: sum(image.aggregates, ({ windows }) => windows),
    samples: sum(image.aggregates, ({ windows, length }) => windows * length),
  };
  return {
    entries: { exact: entriesMatching('exact'), range: entriesMatching('range') },
    tcamRows: sum(tables, (table) => table.tcamRows),
    registers: {
      ...cells,
      bytes: sum(Object.keys(cells) as RegisterKind[], (kind) => cells[kind] * CELL_BYTES[kind]),
    },
    groups: 1,
    passes: maxPasses(image),
    tables,
    ports: Object.fromEntries(image.ports.map(({ name, number }) => [name, number])),
    capacities: image.capacities,
  };
}
