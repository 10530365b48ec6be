import type { Kernel } from './kernel.js';

export const SOL_XDP = 283;
const XDP_MMAP_OFFSETS = 1;

/** For each ring: the option that sizes it, its place in `struct xdp_mmap_offsets`, where it is mapped, and an entry's words. */
const RINGS = {
  receive: { option: 2, place: 0, mappedAt: 0, entryWords: 4 },
  fill: { option: 5, place: 2, mappedAt: 0x1_0000_0000, entryWords: 2 },
  completion: { option: 6, place: 3, mappedAt: 0x1_8000_0000, entryWords: 2 },
};

export function getOption(kernel: Kernel, socket: number, name: number, bytes: number): Uint32Array {
  const words = new Uint32Array(bytes / 4);
  kernel.check('set up a ring', kernel.libc.getsockopt(socket, SOL_XDP, name, words, Int32Array.of(bytes)));
  return words;
}

/** A ring that an AF_XDP socket shares with the kernel. Positions count up for ever, and wrap at 32 bits. */
export class Ring {
  readonly words: Int32Array;
  /** Where in `words` the two positions are. */
  readonly producer: number;
  readonly consumer: number;
  private readonly first: number;
  private readonly entryWords: number;
  private readonly mask: number;

  constructor(kernel: Kernel, socket: number, kind: keyof typeof RINGS, entries: number) {
    const { option, place, mappedAt, entryWords } = RINGS[kind];
    kernel.check('set up a ring', kernel.libc.setsockopt(socket, SOL_XDP, option, Int32Array.of(entries), 4));
    const [producer, , consumer, , first] = getOption(kernel, socket, XDP_MMAP_OFFSETS, 128).subarray(
      place * 8,
    );
    const bytes = first + entries * entryWords * 4;
    this.words = new Int32Array(kernel.share('set up a ring', socket, bytes, mappedAt).buffer);
    this.producer = producer >> 2;
    this.consumer = consumer >> 2;
    this.first = first >> 2;
    this.entryWords = entryWords;
    this.mask = entries - 1;
  }

  /** Where in `words` an entry is. Each starts with a frame's address, whose low word is enough here. */
  entry(position: number): number {
    return this.first + (position & this.mask) * this.entryWords;
  }
}
