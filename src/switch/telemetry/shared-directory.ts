import type { Engine } from '../../engine/engine.js';
import { type WireValue, wireValue } from '../../format/wire-value.js';

/** As many as a two-byte locate can name. */
const CAPACITY = 65_536;

/** Word 0 counts the symbols. Words 2n and 2n + 1 are the high and the low half of symbol n, from 1 up. */
export function createDirectory(): Uint32Array {
  return new Uint32Array(new SharedArrayBuffer(8 * (CAPACITY + 1)));
}

/** Empty until the feed's session has had a directory message. */
export function readDirectory(words: Uint32Array): Set<WireValue> {
  const symbols = new Set<WireValue>();
  for (let id = Atomics.load(words, 0); id > 0; id--)
    symbols.add(wireValue((BigInt(words[2 * id]) << 32n) | BigInt(words[2 * id + 1])));
  return symbols;
}

/** Shows the main thread the symbols that the first worker's engine has learnt. */
export class DirectoryWriter {
  private session = 0;

  constructor(
    private readonly words: Uint32Array,
    private readonly engine: Engine,
  ) {}

  /** `session` is any number that changes with the feed's session. */
  publish(session: number): void {
    const { words, engine } = this;
    if (session !== this.session) Atomics.store(words, 0, 0);
    this.session = session;
    const count = Math.min(engine.symbolCount, CAPACITY);
    if (count === words[0] || !engine.hasDirectory) return;
    for (let id = words[0] + 1; id <= count; id++) {
      words[2 * id] = engine.symbolHalf(id, 1);
      words[2 * id + 1] = engine.symbolHalf(id, 0);
    }
    Atomics.store(words, 0, count);
  }
}
