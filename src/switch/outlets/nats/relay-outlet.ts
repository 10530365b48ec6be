import { BLOCK_PREFIX_BYTES } from '../../../common/blocks.js';
import { LONGEST_SLEEP_US } from '../../../common/clock.js';
import { copyBytes } from '../../../common/copy-bytes.js';
import type { Pipeline } from '../../../engine/pipeline.js';
import type { RelayMemory } from './relay.js';
import { RingWriter } from '../../log/shared-ring.js';
import type { Outlet } from '../outlet.js';

const MESSAGE = 1;
const LONGEST_RECORD = 1 + 0xff + 0xffff;

/** Hands a port's messages, with their symbols, to a `RelaySource`. It has no numbers and no heartbeats. */
export class RelayOutlet implements Outlet {
  isFinished = false;
  private readonly writer: RingWriter;
  /** By symbol id, which holds for a session. */
  private readonly symbols = new Map<number, string>();

  constructor(
    private readonly memory: RelayMemory,
    private readonly pipeline: Pipeline,
  ) {
    this.writer = new RingWriter(memory.ring);
  }

  get isBlocked(): boolean {
    return Atomics.load(this.memory.accepting, 0) === 0 || !this.writer.hasRoom(LONGEST_RECORD);
  }

  begin(): void {
    this.isFinished = false;
    this.symbols.clear();
  }

  keep(): void {}

  add(view: DataView, start: number, end: number, symbol: number): void {
    const { writer } = this;
    let text = this.symbols.get(symbol);
    if (text === undefined) this.symbols.set(symbol, (text = this.pipeline.symbolText(symbol)));
    let at = writer.add(MESSAGE, 1 + text.length + end - start - BLOCK_PREFIX_BYTES);
    writer.view.setUint8(at++, text.length);
    for (let index = 0; index < text.length; index++) writer.view.setUint8(at++, text.charCodeAt(index));
    copyBytes(view, start + BLOCK_PREFIX_BYTES, end, writer.view, at);
  }

  skip(): void {}

  flush(): boolean {
    this.writer.publish();
    return true;
  }

  end(): void {
    this.isFinished = this.flush();
  }

  poll(): number {
    return LONGEST_SLEEP_US;
  }

  close(): void {}
}
