// A group is the book ports that were given an order. It names them by their state and not by their index, so a change of
// rules need not touch the orders. Orders with the same ports share a group, which lives for as long as one of them does.
import { Control, Fault, PortChange, Region } from '../../layout/memory';
import { Port } from '../../layout/state';
import { Tables } from '../../layout/tables';
import { mix } from '../decode/symbols';
import { allocate, free } from '../heap';
import { bookPorts, finish, includeMember, memberOf, sizeOf } from '../match/sets';
import { Registered } from '../registry';
import { fail, state, tableWord } from '../state';

@unmanaged
export class PortState extends Registered {
  rulesDigest: u64;
  /** In the tables in force, or -1 if it has gone. */
  index: i32;
  /** The groups that hold it. It is freed once it has neither those nor users. */
  groups: u32;
  change: PortChange;
}

/** The address of each member's state follows it. */
@unmanaged
class Group {
  /** In its hash bucket. */
  next: usize;
  hash: u32;
  orders: u32;
  /** The same ports as a set of the tables, if `generation` is that of the tables in force. */
  set: usize;
  generation: u32;
  size: u32;
}

export const PORT_STATE_BYTES: usize = 64;
const MEMBERS: usize = 24;
const BUCKETS: u32 = (Region.Orders - Region.Groups) / 4;

export function portState(tables: usize, port: u32): PortState {
  return changetype<PortState>(
    load<usize>(tables + load<u32>(tables, Tables.Ports) + port * Port.Bytes, Port.State),
  );
}

function memberAt(group: usize, index: u32): PortState {
  return changetype<PortState>(load<usize>(group + index * 4, MEMBERS));
}

function bucketOf(hash: u32): usize {
  return Region.Groups + (hash % BUCKETS) * 4;
}

export function freeIfUnused(port: PortState): void {
  if (port.users === 0 && port.groups === 0) free(changetype<usize>(port), PORT_STATE_BYTES);
}

function hasMembers(group: usize, set: usize): bool {
  if (changetype<Group>(group).size !== sizeOf(set)) return false;
  for (let index: u32 = 0; index < sizeOf(set); index++)
    if (memberAt(group, index).index !== i32(memberOf(set, index))) return false;
  return true;
}

function makeGroup(set: usize, hash: u32): usize {
  if (state.groupMembers + sizeOf(set) > load<u32>(Control.MaxGroupMembers)) fail(Fault.Groups);
  const at = state.fault === Fault.None ? allocate(MEMBERS + sizeOf(set) * 4) : 0;
  if (at === 0) return 0;
  const group = changetype<Group>(at);
  group.next = load<usize>(bucketOf(hash));
  group.hash = hash;
  group.size = sizeOf(set);
  store<usize>(bucketOf(hash), at);
  state.groupMembers += group.size;
  for (let index: u32 = 0; index < group.size; index++) {
    const port = portState(state.tables, memberOf(set, index));
    port.groups++;
    store<usize>(at + index * 4, changetype<usize>(port), MEMBERS);
  }
  return at;
}

// @inline
function isInTables(set: usize): bool {
  return set >= usize(Region.Heap);
}

function internGroup(set: usize): usize {
  let hash: u32 = 0;
  for (let index: u32 = 0; index < sizeOf(set); index++)
    hash = mix((u64(hash) << 32) | changetype<usize>(portState(state.tables, memberOf(set, index))));
  let at = load<usize>(bucketOf(hash));
  while (at !== 0 && !hasMembers(at, set)) at = changetype<Group>(at).next;
  if (at === 0) at = makeGroup(set, hash);
  if (at !== 0 && isInTables(set)) {
    changetype<Group>(at).set = set;
    changetype<Group>(at).generation = state.generation;
    store<usize>(set - 4, at);
  }
  return at;
}

/** Counts one more order of a group, or of none. */
// @inline
export function retainGroup(group: usize): usize {
  if (group !== 0) changetype<Group>(group).orders++;
  return group;
}

/** The group of a set of book ports, for one more order. 0 for the empty set, or if a limit stopped the kernel. */
// @inline
export function groupFor(set: usize): usize {
  if (set === 0) return 0;
  return retainGroup((isInTables(set) ? load<usize>(set - 4) : 0) || internGroup(set));
}

function freeGroup(at: usize): void {
  const group = changetype<Group>(at);
  let link = bucketOf(group.hash);
  while (load<usize>(link) !== at) link = load<usize>(link) + offsetof<Group>('next');
  store<usize>(link, group.next);
  if (group.generation === state.generation) store<usize>(group.set - 4, 0);
  for (let index: u32 = 0; index < group.size; index++) {
    memberAt(at, index).groups--;
    freeIfUnused(memberAt(at, index));
  }
  state.groupMembers -= group.size;
  free(at, MEMBERS + group.size * 4);
}

// @inline
export function releaseGroup(group: usize): void {
  if (--changetype<Group>(group).orders === 0) freeGroup(group);
}

/** Includes those of a group's ports that still exist in the union of book ports. */
export function includeGroup(group: usize): void {
  for (let index: u32 = 0; group !== 0 && index < changetype<Group>(group).size; index++)
    if (memberAt(group, index).index >= 0) includeMember(bookPorts, memberAt(group, index).index);
}

function uniteGroup(group: usize): usize {
  includeGroup(group);
  return finish(bookPorts);
}

// @inline
export function portsOf(at: usize): usize {
  if (at === 0) return 0;
  const group = changetype<Group>(at);
  return group.generation === state.generation ? group.set : uniteGroup(at);
}

export function groupHas(group: usize, port: PortState): bool {
  for (let index: u32 = 0; group !== 0 && index < changetype<Group>(group).size; index++)
    if (memberAt(group, index) === port) return true;
  return false;
}

export function forgetGroups(): void {
  for (let hash: u32 = 0; hash < BUCKETS && state.groupMembers !== 0; hash++)
    while (load<usize>(bucketOf(hash)) !== 0) freeGroup(load<usize>(bucketOf(hash)));
}

// @inline
export function allBookPorts(): usize {
  return tableWord(Tables.BookPorts) === 0 ? 0 : state.tables + tableWord(Tables.BookPorts);
}
