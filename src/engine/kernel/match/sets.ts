// A set is the address of its length, which its members follow in ascending order. The empty set is 0.
import { Region } from '../../layout/memory';
import { state } from '../state';

/** Unites the sets of one message. While there is just one, it does no work. */
@unmanaged
export class Union {
  /** The only set so far. */
  single: usize;
  /** The span of the bytes of `Region.Marks` that hold members, if there is more than one set. */
  low: usize;
  high: usize;
}

const UNION_BYTES: usize = 16;
/** Each union's bits follow it. Those of ports have room for 2^16 members, and that of updates for 2^20. */
export const plainPorts = changetype<Union>(Region.Marks);
export const bookPorts = changetype<Union>(Region.Marks + 0x2100);
export const updates = changetype<Union>(Region.Marks + 0x4200);

// @inline
export function sizeOf(set: usize): u32 {
  return load<u32>(set);
}

// @inline
export function memberOf(set: usize, index: u32): u32 {
  return load<u32>(set + index * 4, 4);
}

/** The address of a set or a list, given its offset in the tables. */
// @inline
export function setAt(tables: usize, offset: u32): usize {
  return (tables + offset) & -usize(offset !== 0);
}

/** The other way round. A set outside the tables gets an offset that wraps. */
// @inline
export function offsetOf(tables: usize, set: usize): u32 {
  return u32((set - tables) & -usize(set !== 0));
}

export function includeMember(union: Union, member: u32): void {
  const word = changetype<usize>(union) + UNION_BYTES + (member >> 6) * 8;
  store<u64>(word, load<u64>(word) | (u64(1) << member));
  union.low = union.high === 0 ? word : min(union.low, word);
  union.high = max(union.high, word);
}

function includeMembers(union: Union, set: usize): void {
  for (let index: u32 = 0; index < sizeOf(set); index++) includeMember(union, memberOf(set, index));
}

// @inline
export function include(union: Union, set: usize): void {
  if (min(union.single, set) === 0 || union.single === set) union.single |= set;
  else includeMembers(union, set);
}

function writeMembers(union: Union, set: usize): void {
  let size: u32 = 0;
  for (let word = union.low; word <= union.high; word += 8) {
    const first = u32(word - changetype<usize>(union) - UNION_BYTES) * 8;
    for (let bits = load<u64>(word); bits !== 0; bits &= bits - 1)
      store<u32>(set + ++size * 4, first + u32(ctz(bits)));
    store<u64>(word, 0);
  }
  store<u32>(set, size);
  union.high = 0;
}

/** Returns all that was included, and empties the union. A set that it has to write goes to `room`. */
// @inline
export function finishAt(union: Union, room: usize): usize {
  const single = union.single;
  union.single = 0;
  if (union.high === 0) return single;
  includeMembers(union, single);
  writeMembers(union, room);
  return room;
}

/** The same, for a set of ports that lasts until the next call from the host. */
// @inline
export function finish(union: Union): usize {
  const set = finishAt(union, state.unionsEnd);
  if (set === state.unionsEnd) state.unionsEnd += (sizeOf(set) + 1) * 4;
  return set;
}
