import { UsageError } from '../../common/errors.js';

const FIRST_BYTES = 1 << 16;
const MAX_TABLE_BYTES = 2 ** 31;

/** Lays records out one after another. The views are replaced as it grows. */
export class TableWriter {
  words = new Uint32Array(FIRST_BYTES / 4);
  view = new DataView(this.words.buffer);
  end = 0;
  private readonly constants = new Map<bigint, number>();

  /** The offset of so many new bytes, which are zero. */
  reserve(bytes: number, alignment = 4): number {
    const start = Math.ceil(this.end / alignment) * alignment;
    this.end = start + bytes;
    if (this.end > this.words.byteLength) this.grow();
    return start;
  }

  set(offset: number, value: number): void {
    this.words[offset >>> 2] = value;
  }

  /** For a safe integer. */
  setLong(offset: number, value: number): void {
    this.set(offset, value >>> 0);
    this.set(offset + 4, Math.floor(value / 2 ** 32));
  }

  addList(members: ArrayLike<number>): number {
    const list = this.reserve(4 + members.length * 4);
    this.set(list, members.length);
    for (let index = 0; index < members.length; index++) this.set(list + 4 + index * 4, members[index]);
    return list;
  }

  /** A list of the 32-bit limbs of an integer, lowest first. The last has the sign. */
  addConstant(value: bigint): number {
    const known = this.constants.get(value);
    if (known !== undefined) return known;
    const limbs: number[] = [];
    for (let rest = value, isWhole = false; !isWhole; rest >>= 32n) {
      limbs.push(Number(BigInt.asUintN(32, rest)));
      isWhole = rest === BigInt.asIntN(32, rest);
    }
    const list = this.addList(limbs);
    this.constants.set(value, list);
    return list;
  }

  /** A copy in shared memory, which costs nothing to post to another thread. */
  finish(): Uint8Array {
    const bytes = new Uint8Array(new SharedArrayBuffer(this.end));
    bytes.set(new Uint8Array(this.words.buffer, 0, this.end));
    return bytes;
  }

  private grow(): void {
    if (this.end > MAX_TABLE_BYTES) throw new UsageError('the tables of these rules pass the limit of 2 GiB');
    const words = new Uint32Array(Math.ceil(Math.min(MAX_TABLE_BYTES, this.end * 2) / 4));
    words.set(this.words);
    this.words = words;
    this.view = new DataView(words.buffer);
  }
}
