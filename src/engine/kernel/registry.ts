// The state that outlives a change of rules: that of aggregates, variables and book ports. Each piece is found by a hash
// of its name, and lives for as long as some tables use it.
import { Region } from '../layout/memory';
import { Binding, StateKind } from '../layout/state';
import { tryAllocate } from './heap';

export const REGISTRY_BUCKETS: u32 = 1 << 16;

/** The start of each piece. */
@unmanaged
export class Registered {
  digestLow: u64;
  digestHigh: u64;
  /** In its bucket. */
  next: usize;
  users: u16;
  kind: u16;
}

// @inline
function bucketOf(digest: u64): usize {
  return Region.Registry + (u32(digest) % REGISTRY_BUCKETS) * 4;
}

/** The state that a `Binding` names, which is new and zero if no tables use it. 0 if the memory is full. */
export function retain(binding: usize, bytes: usize): usize {
  const low = load<u64>(binding, Binding.Digest);
  const high = load<u64>(binding, Binding.Digest + 8);
  for (let at = load<usize>(bucketOf(low)); at !== 0; at = changetype<Registered>(at).next) {
    const known = changetype<Registered>(at);
    if (known.digestLow !== low || known.digestHigh !== high) continue;
    known.users++;
    return at;
  }
  const block = tryAllocate(bytes);
  if (block === 0) return 0;
  const made = changetype<Registered>(block);
  made.digestLow = low;
  made.digestHigh = high;
  made.next = load<usize>(bucketOf(low));
  made.users = 1;
  made.kind = u16(load<StateKind>(binding, Binding.Kind));
  store<usize>(bucketOf(low), block);
  return block;
}

/** Returns true if that was its last user. It can then no longer be found, and the caller frees it. */
export function release(piece: Registered): bool {
  if (--piece.users > 0) return false;
  let link = bucketOf(piece.digestLow);
  while (load<usize>(link) !== changetype<usize>(piece))
    link = load<usize>(link) + offsetof<Registered>('next');
  store<usize>(link, piece.next);
  return true;
}
