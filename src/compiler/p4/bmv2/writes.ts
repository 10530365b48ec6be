import { UsageError } from '../../../common/errors.js';
import {
  byIdentity,
  difference,
  planOf,
  type Contents,
  type Entry,
  type Plan,
  type Write,
} from '../entries.js';
import { bmv2Entries } from './image-entries.js';
import type { Bmv2Image } from './image.js';
import { capacityHint } from './refusals.js';
import { TABLES } from './tables.js';

/** The sizes of these follow from other capacities, which laying out has checked. */
const SLOT_TABLES: readonly string[] = [TABLES.feed, TABLES.aggregates, TABLES.updates, TABLES.ports];

const entriesByImage = new WeakMap<Bmv2Image, ReadonlyMap<string, Entry>>();

/** They are kept, since the image of one change is the old image of the next. */
function entriesOf(image: Bmv2Image): ReadonlyMap<string, Entry> {
  if (!entriesByImage.has(image)) entriesByImage.set(image, byIdentity(bmv2Entries(image)));
  return entriesByImage.get(image)!;
}

function ascending(numbers: Iterable<number>): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}

function groupOf(image: Bmv2Image): number[] {
  return ascending(image.ports.map((port) => port.number));
}

function checkRoom(entries: readonly Entry[], capacity: number, isChange: boolean): void {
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

/** Splits what a device holds into the entries of its image, and those that an interrupted change left behind. */
function splitLeftovers(image: ReadonlyMap<string, Entry>, held: Contents): [Map<string, Entry>, Entry[]] {
  const [inUse, leftovers] = [new Map<string, Entry>(), [] as Entry[]];
  for (const [identity, entry] of byIdentity(held.entries)) {
    const known = image.get(identity);
    if (known) inUse.set(identity, { ...entry, state: known.state });
    else leftovers.push(entry);
  }
  return [inUse, leftovers];
}

/**
 * The writes that take a switch from `old`, or from nothing, to `image`, while the feed runs. `held` is what was read
 * from the device, if `old` was recovered from that.
 */
export function planBmv2(image: Bmv2Image, old?: Bmv2Image, held?: Contents): Plan {
  const oldEntries = old ? entriesOf(old) : new Map<string, Entry>();
  const [before, leftovers] = held ? splitLeftovers(oldEntries, held) : [oldEntries, []];
  const writes = difference(before, entriesOf(image));
  const added = writes.flatMap(({ kind, entry }) => (kind === 'insert' ? [entry] : []));
  checkRoom([...before.values(), ...added], image.capacities.entries, before.size > 0);
  const oldStates = new Set<number | undefined>(old?.states.map((state) => state.id));
  const newStates = new Set<number | undefined>(image.states.map((state) => state.id));

  // Add what no message reaches yet, lead messages to it, take out the entries that it replaces in states that were
  // edited in place, and then clear away what no message reaches any more.
  const [prepare, switchOver, uncover, clear]: Write[][] = [[], [], [], []];
  const [was, group] = [held ? held.group : old && groupOf(old), groupOf(image)];
  if (was === undefined) {
    prepare.push({ kind: 'insert', group, was: [] });
  } else {
    const both = ascending([...was, ...group]);
    if (both.length > was.length) prepare.push({ kind: 'modify', group: both, was });
    if (both.length > group.length) clear.push({ kind: 'modify', group, was: both });
  }
  for (const write of writes) {
    const { table, state } = write.entry;
    const takesEffect = write.kind === 'modify' || oldStates.has(state) || table === TABLES.feed;
    if (write.kind === 'delete') (newStates.has(state) ? uncover : clear).push(write);
    else (takesEffect ? switchOver : prepare).push(write);
  }
  const sweep = leftovers.map((entry): Write => ({ kind: 'delete', entry }));
  return planOf([sweep, prepare, switchOver, uncover], [clear]);
}
