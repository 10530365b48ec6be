import { BLOCK_PREFIX_BYTES } from '#dist/common/blocks.js';
import { loadFormat } from '#dist/format/load-format.js';
import { seededDraw } from '../workloads.js';
import { sharedRun, type Feed } from './judging.js';

const { book } = loadFormat();
/** Far above the references of a generated day. Like real ones, these share their low bits. */
const FIRST_REF = 2 ** 31;
const REF_STEP = 4;

/** Copies of a feed's own adds, with new references, that put `orders` more resting orders on the book. */
export function restingOrders(feed: Feed, orders: number): Feed {
  const refAt = new Map(
    book?.steps.filter(({ effect }) => effect === 'add').map((step) => [step.typeCode, step.refOffset]),
  );
  const draw = seededDraw(5);
  const runs: Uint8Array[] = [];
  for (let made = 0; made < orders;) {
    const source = Buffer.from(feed[draw(feed.length)]);
    const adds: Buffer[] = [];
    for (
      let at = 0;
      at < source.length && made < orders;
      at += BLOCK_PREFIX_BYTES + source.readUInt16BE(at)
    ) {
      const offset = refAt.get(source[at + BLOCK_PREFIX_BYTES]);
      if (offset === undefined) continue;
      source.writeBigUInt64BE(BigInt(FIRST_REF + REF_STEP * made++), at + BLOCK_PREFIX_BYTES + offset);
      adds.push(source.subarray(at, at + BLOCK_PREFIX_BYTES + source.readUInt16BE(at)));
    }
    runs.push(sharedRun(Buffer.concat(adds)));
  }
  return runs;
}
