import { printable } from '../../../common/printable.js';
import { entriesOf, rangeOf } from './image-entries.js';
import { successors, type Image, type LeafStep, type State } from './image.js';
import type { Capacities } from '../limits.js';
import { tcamRows } from './tcam.js';
import type { Batch, Write } from './writes.js';

/** What an image needs of a switch. */
export interface Resources {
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
  readonly writes: Readonly<Record<Write['kind'], number>>;
}

const CELL_BYTES = { variables: 48, windows: 80, samples: 16 };
type RegisterKind = keyof typeof CELL_BYTES;

function sum<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}

function mostPasses({ states, roots, updates, capacities }: Image): number {
  const position = ({ step, stage }: State): number =>
    ({ field: stage, comparison: capacities.stages, leaf: capacities.stages + 1 })[step.kind];
  const feeds = ({ aggregates }: LeafStep): number =>
    BigInt(aggregates).toString(2).replaceAll('0', '').length;
  // The passes that can follow the one in which a message takes each state's step.
  const known = new Map<number, { position: number; further: number }>();
  for (const state of states) {
    const here = position(state);
    let further = state.step.kind === 'leaf' ? Math.max(0, feeds(state.step) - 1) : 0;
    for (const id of successors(state.step)) {
      const next = known.get(id)!;
      further = Math.max(further, next.further + Number(next.position <= here));
    }
    known.set(state.id, { position: here, further });
  }
  return sum(roots, (root) => 1 + known.get(root)!.further) + Math.max(0, updates.length - 1);
}

export function measureResources(image: Image, batches: readonly Batch[]): Resources {
  const byName = new Map<string, Resources['tables'][number]>();
  for (const entry of entriesOf(image)) {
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
  const writes = { insert: 0, modify: 0, delete: 0 };
  for (const { kind } of batches.flat()) writes[kind]++;
  return {
    entries: { exact: entriesMatching('exact'), range: entriesMatching('range') },
    tcamRows: sum(tables, (table) => table.tcamRows),
    registers: {
      ...cells,
      bytes: sum(Object.keys(cells) as RegisterKind[], (kind) => cells[kind] * CELL_BYTES[kind]),
    },
    groups: 1,
    passes: mostPasses(image),
    tables,
    ports: Object.fromEntries(image.ports.map(({ name, number }) => [name, number])),
    capacities: image.capacities,
    writes,
  };
}

export function describeResources({
  entries,
  tcamRows,
  registers,
  groups,
  passes,
  ports,
  writes,
}: Resources): string {
  const count = (value: number): string => value.toLocaleString('en-US');
  const list = (counts: Readonly<Record<string, number>>): string =>
    Object.entries(counts)
      .map(([name, value]) => `${count(value)} ${name}`)
      .join(', ');
  const { bytes, ...cells } = registers;
  const places = Object.entries(ports).map(([name, number]) => `${printable(name)} → ${number}`);
  const rows = [
    ['entries', list(entries)],
    ['TCAM rows', count(tcamRows)],
    ['registers', `${list(cells)} (${count(bytes)} bytes)`],
    ['groups', count(groups)],
    ['passes', `at most ${count(passes)} for a message`],
    ['switch ports', places.length > 8 ? `${places.slice(0, 8).join(', ')}, …` : places.join(', ') || 'none'],
    ['writes', list(writes)],
  ];
  return rows.map(([label, text]) => `  ${label.padEnd(14)}${text}`).join('\n');
}
