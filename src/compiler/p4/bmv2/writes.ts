import { UsageError } from '../../../common/errors.js';
import { entriesOf, keysText, type Entry } from './image-entries.js';
import type { Image } from './image.js';
import { capacityHint } from './refusals.js';
import { TABLES } from './tables.js';

export type Write =
  | { readonly kind: 'insert' | 'modify' | 'delete'; readonly entry: Entry }
  /** Sets the switch ports of the one multicast group. */
  | { readonly kind: 'insert' | 'modify'; readonly group: readonly number[] };

/** Writes that are safe in any order, once those of the batch before are done and the packets then inside have left. */
export type Batch = readonly Write[];

/** The sizes of these follow from other capacities, which laying out has checked. */
const SLOT_TABLES: readonly string[] = [TABLES.feed, TABLES.aggregates, TABLES.updates, TABLES.ports];

function entriesByName(image: Image | undefined): Map<string, Entry> {
  return new Map(
    (image ? entriesOf(image) : []).map((entry) => [`${entry.table} ${keysText(entry)}`, entry]),
  );
}

function groupOf(...images: Image[]): number[] {
  const numbers = images.flatMap((image) => image.ports.map((port) => port.number));
  return [...new Set(numbers)].sort((a, b) => a - b);
}

function checkRoom(entries: Iterable<Entry>, capacity: number, isChange: boolean): void {
  const counts = new Map<string, number>();
  for (const { table } of entries) counts.set(table, (counts.get(table) ?? 0) + 1);
  for (const table of SLOT_TABLES) counts.delete(table);
  const [table, count] = [...counts].reduce((most, each) => (each[1] > most[1] ? each : most), ['', 0]);
  if (count <= capacity) return;
  throw new UsageError(
    `the P4 image has no room for these rules: ${table} needs ${count} entries, and its capacity is ${capacity}\n` +
      `  ${capacityHint('entries', isChange)}`,
  );
}

/** The writes that take a switch from `old`, or from nothing, to `image`, while the feed runs. */
export function planWrites(image: Image, old?: Image): Batch[] {
  const [before, after] = [entriesByName(old), entriesByName(image)];
  checkRoom(new Map([...before, ...after]).values(), image.capacities.entries, old !== undefined);
  const oldStates = new Set<number | undefined>(old?.states.map((state) => state.id));
  const newStates = new Set<number | undefined>(image.states.map((state) => state.id));

  // Add what no message reaches yet, lead messages to it, take out the entries that it replaces in states that were
  // edited in place, and then clear away what no message reaches any more.
  const [prepare, switchOver, uncover, clear]: Write[][] = [[], [], [], []];
  if (old === undefined) {
    prepare.push({ kind: 'insert', group: groupOf(image) });
  } else {
    const both = groupOf(old, image);
    if (both.length > old.ports.length) prepare.push({ kind: 'modify', group: both });
    if (both.length > image.ports.length) clear.push({ kind: 'modify', group: groupOf(image) });
  }
  for (const [name, entry] of after) {
    const loaded = before.get(name);
    if (loaded === undefined) {
      const takesEffect = oldStates.has(entry.state) || entry.table === TABLES.feed;
      (takesEffect ? switchOver : prepare).push({ kind: 'insert', entry });
    } else if (loaded.action !== entry.action || loaded.args.join() !== entry.args.join()) {
      switchOver.push({ kind: 'modify', entry });
    }
  }
  for (const [name, entry] of before) {
    if (!after.has(name)) (newStates.has(entry.state) ? uncover : clear).push({ kind: 'delete', entry });
  }
  return [prepare, switchOver, uncover, clear].filter((batch) => batch.length > 0);
}
