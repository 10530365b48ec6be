import { BLOCK_PREFIX_BYTES, viewOf } from '../../common/blocks.js';
import type { MendStep } from '../../common/log-record.js';
import type { Engine } from '../../engine/engine.js';
import type { CatchUp } from '../../engine/snapshots.js';
import { spansByType } from '../../format/lookup.js';
import { readValue } from '../../format/wire-value.js';
import { HeldPort, type MessageTaker } from './held-port.js';
import { HELD_MESSAGES_PER_STEP } from './limits.js';

/**
 * Holds book ports back, while a loss is mended or a change of rules sends them the orders that they lack. What a port
 * gets, and in which order, follows from the log alone. Only how soon it gets it depends on the calls of `work`.
 */
export class BookHolds {
  /** Where each port's results go, by its index. */
  takers: readonly (MessageTaker | undefined)[] = [];
  isMending = false;
  private ports: readonly (MessageTaker | undefined)[] = [];
  private readonly held = new Map<number, HeldPort>();
  private catchUp: CatchUp | undefined = undefined;

  constructor(private readonly engine: Engine) {}

  get hasWork(): boolean {
    return !this.isMending && this.held.size > 0;
  }

  /** After a switch-over. `ports` has holes for those of other workers. */
  switchOver(ports: readonly (MessageTaker | undefined)[], catchUp: CatchUp | undefined): void {
    this.ports = ports;
    this.catchUp = catchUp;
    this.hold(catchUp?.ports ?? []);
    // The engine's scan has to be read to its end, even if it has nothing for this worker.
    if (this.held.size === 0) while (this.readCatchUp());
  }

  mend(step: MendStep): void {
    const { held } = this;
    if (step === 'begin' && !this.isMending) {
      this.isMending = true;
      this.hold(this.engine.program.ports.flatMap(({ book }, index) => (book ? [index] : [])));
    } else if (step === 'repair') {
      this.takers = this.ports.map((_, index) => held.get(index));
      for (const port of held.values()) port.isRepairing = true;
    } else if (step === 'wait') {
      this.route();
      for (const port of held.values()) port.isRepairing = false;
    } else if (step === 'end' || step === 'failed') {
      this.isMending = false;
      this.route();
      for (const port of held.values()) port.endMend(step === 'end');
    }
  }

  /** The next messages are a snapshot's. */
  expectBurst(): void {
    for (const taker of this.takers) taker?.expectBurst?.();
  }

  /** A port that waits for a mend acts on a loss only if the mend fails. */
  lose(index: number, act: () => void): void {
    const port = this.held.get(index);
    if (port === undefined) act();
    else port.noteLoss(act);
  }

  /** Does a bounded part of what is left, unless a port holds too much. Returns `hasWork`. */
  work(): boolean {
    if (!this.hasWork) return false;
    if (this.catchUp !== undefined) {
      const isUrgent = [...this.held.values()].some(({ isFull }) => isFull);
      while (this.readCatchUp() && isUrgent);
      return true;
    }
    const before = this.held.size;
    for (const [index, port] of this.held) if (port.release(HELD_MESSAGES_PER_STEP)) this.held.delete(index);
    if (this.held.size < before) this.route();
    return this.hasWork;
  }

  /** Does all that is left, so that every port's numbering is level with the engine, unless a mend is under way. */
  drain(): void {
    while (this.work());
  }

  private hold(indexes: readonly number[]): void {
    for (const index of indexes) {
      const port = this.ports[index];
      if (port !== undefined) this.held.set(index, new HeldPort(port, this.isMending));
    }
    this.route();
  }

  private route(): void {
    this.takers = this.ports.map((port, index) => this.held.get(index) ?? port);
  }

  private readCatchUp(): boolean {
    const part = this.catchUp?.read();
    if (part === undefined) this.catchUp = undefined;
    for (const [index, blocks] of part ?? []) this.send(blocks, this.ports[index]);
    return part !== undefined;
  }

  private send(blocks: Uint8Array, port: MessageTaker | undefined): void {
    if (port === undefined) return;
    const { fields, symbolField = -1, typeOffset = 0 } = this.engine.format;
    const spans = spansByType(fields[symbolField]);
    const view = viewOf(blocks);
    port.expectBurst?.();
    for (let start = 0, end; start < blocks.length; start = end) {
      const at = start + BLOCK_PREFIX_BYTES;
      const span = spans[blocks[at + typeOffset]];
      end = at + view.getUint16(start);
      port.take(view, start, end, span === undefined ? 0 : this.engine.symbolId(readValue(view, at, span)));
    }
  }
}
