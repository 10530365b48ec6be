// The messages that a snapshot begins with: the day's events, and the latest state of each symbol.
import { Region } from '../../layout/memory';
import { Keep, Type } from '../../layout/tables';
import { PREFIX_BYTES } from '../decode/decode';
import { Message } from '../decode/message';
import { enlarge, free } from '../heap';

/** Those of one type, as a run of blocks in the order in which their symbols first came. */
@unmanaged
export class Kept {
  blocks: usize;
  usedBytes: u32;
  bytes: u32;
  /** By symbol id, the offset of the end of its block, or 0. */
  ends: usize;
  endsBytes: u32;
}

const KEPT_BYTES: u32 = 32;

export function keptOf(code: u32): Kept {
  return changetype<Kept>(Region.Kept + code * KEPT_BYTES);
}

/** Returns the offset of the end of a new block, or 0 if the memory is full. */
function append(kept: Kept, blockBytes: u32): u32 {
  const end = kept.usedBytes + blockBytes;
  if (end > kept.bytes) {
    const blocks = enlarge(kept.blocks, kept.bytes, end * 2);
    if (blocks === 0) return 0;
    kept.blocks = blocks;
    kept.bytes = end * 2;
  }
  return (kept.usedBytes = end);
}

function endFor(kept: Kept, symbol: u32, blockBytes: u32): u32 {
  if (symbol * 4 >= kept.endsBytes) {
    const ends = enlarge(kept.ends, kept.endsBytes, (symbol + 1) * 8);
    if (ends === 0) return 0;
    kept.ends = ends;
    kept.endsBytes = (symbol + 1) * 8;
  }
  const at = kept.ends + symbol * 4;
  if (load<u32>(at) === 0) store<u32>(at, append(kept, blockBytes));
  return load<u32>(at);
}

/** Of a message that is longer than its type, only the known part is kept. */
export function keep(message: Message): void {
  const kept = keptOf(load<u32>(message.type, Type.Code));
  const length = load<u32>(message.type, Type.Length);
  const blockBytes = u32(PREFIX_BYTES) + length;
  const isLatest = load<Keep>(message.type, Type.Keep) === Keep.Latest;
  const end = isLatest ? endFor(kept, message.symbol, blockBytes) : append(kept, blockBytes);
  if (end === 0) return;
  const block = kept.blocks + end - blockBytes;
  store<u16>(block, bswap<u16>(u16(length)));
  memory.copy(block + PREFIX_BYTES, message.block + PREFIX_BYTES, length);
}

export function forgetKept(): void {
  for (let code: u32 = 0; code < 256; code++) {
    free(keptOf(code).blocks, keptOf(code).bytes);
    free(keptOf(code).ends, keptOf(code).endsBytes);
  }
  memory.fill(Region.Kept, 0, 256 * KEPT_BYTES);
}
