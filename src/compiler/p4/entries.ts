/** An exact value, or a range with both ends included. */
export type Key = bigint | readonly [low: bigint, high: bigint];

/** An integer of any size, in decimal, since JSON has no bigint. */
export type Digits = string;

/** A table entry. Keys and arguments are in the order of their declarations. A table's ranges never overlap. */
export interface Entry {
  readonly table: string;
  readonly keys: readonly Key[];
  readonly action: string;
  readonly args: readonly bigint[];
  /** The state of the decision diagram that it is a part of, if any. */
  readonly state?: number;
  /** Stored as the entry's P4Runtime metadata, so that a controller that restarts can tell what it stands for. */
  readonly label?: string;
  /** Set only on an entry read from a device, and only if it is not the priority that we write. */
  readonly priority?: number;
}

/** What a device holds. `group` is the ports of its one multicast group. */
export interface Contents {
  readonly entries: readonly Entry[];
  readonly group?: readonly number[];
}

export type EntryWrite =
  | { readonly kind: 'insert' | 'delete'; readonly entry: Entry }
  | { readonly kind: 'modify'; readonly entry: Entry; readonly was: Entry };

export type Write =
  | EntryWrite
  | {
      readonly kind: 'insert' | 'modify';
      readonly group: readonly number[];
      readonly was: readonly number[];
    };

/** Writes that are safe in any order, once those of the batch before are done and the packets then inside have left. */
export type Batch = readonly Write[];

/** The new rules are in force after `change`. Until `cleanUp` is done too, the device only wastes room or work. */
export interface Plan {
  readonly change: readonly Batch[];
  readonly cleanUp: readonly Batch[];
}

export type Integer = number | bigint | Digits;

export function entry(
  table: string,
  keys: readonly (Integer | Key)[],
  action: string,
  args: readonly Integer[],
  { state, label }: Pick<Entry, 'state' | 'label'> = {},
): Entry {
  const toKey = (key: Integer | Key): Key => (typeof key === 'object' ? key : BigInt(key));
  return { table, keys: keys.map(toKey), action, args: args.map(BigInt), state, label };
}

/** An action is declared in the same control as its table. */
export function actionName({ table, action }: Entry): string {
  return table.slice(0, table.lastIndexOf('.') + 1) + action;
}

/** As simple_switch_CLI takes them. */
export function keysText({ keys }: Entry): string {
  return keys.map((key) => (typeof key === 'bigint' ? key : key.join('->'))).join(' ');
}

export function rangeOf({ keys }: Entry): readonly [low: bigint, high: bigint] | undefined {
  return keys.find((key) => typeof key === 'object');
}

/** The entries, each under a text that tells it from all others in a device. */
export function byIdentity(entries: readonly Entry[]): Map<string, Entry> {
  return new Map(entries.map((each) => [`${each.table} ${keysText(each)} ${each.priority ?? ''}`, each]));
}

function sameAction(a: Entry, b: Entry): boolean {
  return a.action === b.action && a.args.every((value, index) => value === b.args[index]);
}

/** The writes that turn one set of entries into another, in no safe order. */
export function difference(
  before: ReadonlyMap<string, Entry>,
  after: ReadonlyMap<string, Entry>,
): EntryWrite[] {
  const writes: EntryWrite[] = [];
  for (const [identity, wanted] of after) {
    const was = before.get(identity);
    if (was === undefined) writes.push({ kind: 'insert', entry: wanted });
    else if (!sameAction(was, wanted)) writes.push({ kind: 'modify', entry: wanted, was });
  }
  for (const [identity, held] of before)
    if (!after.has(identity)) writes.push({ kind: 'delete', entry: held });
  return writes;
}

export function planOf(change: readonly Batch[], cleanUp: readonly Batch[]): Plan {
  const hasWrites = (batch: Batch): boolean => batch.length > 0;
  return { change: change.filter(hasWrites), cleanUp: cleanUp.filter(hasWrites) };
}

/** The write that takes this one back. */
export function inverse(write: Write): Write {
  if ('group' in write) return { kind: 'modify', group: write.was, was: write.group };
  if (write.kind === 'modify') return { kind: 'modify', entry: write.was, was: write.entry };
  return { kind: write.kind === 'insert' ? 'delete' : 'insert', entry: write.entry };
}

export type WriteCounts = Readonly<Record<Write['kind'], number>>;

export function countWrites({ change, cleanUp }: Plan): WriteCounts {
  const counts = { insert: 0, modify: 0, delete: 0 };
  for (const { kind } of [...change, ...cleanUp].flat()) counts[kind]++;
  return counts;
}
