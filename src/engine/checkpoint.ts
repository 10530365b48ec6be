import { UserError } from '../common/errors.js';
import { Instance } from './instance.js';
import { PAGE_BYTES, Region } from './layout/memory.js';

/**
 * A checkpoint is the pages of the engine's state that are not all zero. Numbers are little-endian.
 *
 *     offset  type      field
 *          0  8 bytes   `MAGIC`, which ends with the version of this form
 *          8  16 bytes  `LAYOUT`
 *         24  u32       the number of pages in the memory
 *         28  u32       the number of pages here, n
 *         32  n × u32   their numbers, ascending
 *                       their bytes, from the next multiple of 8
 */
const MAGIC = 'ISWENG01';
/**
 * Names the layout and meaning of all from `Region.State` on. Give it a new random value when they change, and only then:
 * journals then lose their checkpoints, and a cluster cannot be upgraded a member at a time.
 */
const LAYOUT = '933c2908b259685d01217c2ea9ed53fc';
const LAYOUT_OFFSET = 8;
const MEMORY_PAGES = 24;
const PAGE_COUNT = 28;
const PAGE_NUMBERS = 32;
const FIRST_PAGE = Region.State / PAGE_BYTES;
const MAX_PAGES = 0xffff;

/** The bytes are no checkpoint of this release. The state must be rebuilt from the messages. */
export class CheckpointError extends UserError {}

export function saveMemory(instance: Instance): Uint8Array {
  instance.refresh();
  const pageAt = (page: number): Uint8Array =>
    instance.bytes.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES);
  const zeros = Buffer.alloc(PAGE_BYTES);
  const endPage = Math.ceil((instance.kernel.heapEnd() >>> 0) / PAGE_BYTES);
  const pages = Array.from({ length: endPage - FIRST_PAGE }, (_, index) => FIRST_PAGE + index).filter(
    (page) => !zeros.equals(pageAt(page)),
  );
  const firstPage = PAGE_NUMBERS + (pages.length + (pages.length % 2)) * 4;
  const checkpoint = Buffer.alloc(firstPage + pages.length * PAGE_BYTES);
  checkpoint.write(MAGIC);
  checkpoint.write(LAYOUT, LAYOUT_OFFSET, 'hex');
  checkpoint.writeUInt32LE(endPage, MEMORY_PAGES);
  checkpoint.writeUInt32LE(pages.length, PAGE_COUNT);
  pages.forEach((page, index) => {
    checkpoint.writeUInt32LE(page, PAGE_NUMBERS + index * 4);
    checkpoint.set(pageAt(page), firstPage + index * PAGE_BYTES);
  });
  return checkpoint;
}

/** It checks the form alone. Whoever stores or sends a checkpoint guards its content with a checksum. */
export function loadMemory(bytes: Uint8Array, onOverflow: (aggregate: number) => void): Instance {
  const checkpoint = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (checkpoint.length < PAGE_NUMBERS || checkpoint.toString('latin1', 0, LAYOUT_OFFSET) !== MAGIC)
    throw new CheckpointError("this is no checkpoint of the engine, or one in another release's form");
  if (checkpoint.toString('hex', LAYOUT_OFFSET, MEMORY_PAGES) !== LAYOUT)
    throw new CheckpointError('the checkpoint is from a release with another memory layout');
  const endPage = checkpoint.readUInt32LE(MEMORY_PAGES);
  const count = checkpoint.readUInt32LE(PAGE_COUNT);
  const firstPage = PAGE_NUMBERS + (count + (count % 2)) * 4;
  const isWhole = checkpoint.length === firstPage + count * PAGE_BYTES;
  const pages = Array.from({ length: isWhole ? count : 0 }, (_, index) =>
    checkpoint.readUInt32LE(PAGE_NUMBERS + index * 4),
  );
  const isInRange =
    endPage > Region.Heap / PAGE_BYTES && endPage < MAX_PAGES && pages.every((page) => page < endPage);
  if (pages[0] !== FIRST_PAGE || !isInRange)
    throw new CheckpointError('the checkpoint is cut short or damaged');
  const instance = new Instance(onOverflow, endPage * PAGE_BYTES);
  pages.forEach((page, index) => {
    const start = firstPage + index * PAGE_BYTES;
    instance.bytes.set(checkpoint.subarray(start, start + PAGE_BYTES), page * PAGE_BYTES);
  });
  return instance;
}
