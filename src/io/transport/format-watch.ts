import type { BlockSink, Origin } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { FAIR_SAMPLE, FormatFit } from '../../format/format-fit.js';
import type { Format } from '../../format/format.js';
import { MessageTypes } from '../../format/message-types.js';
import { FORMAT_SAMPLE_NS } from './limits.js';

/** Passes a live feed on, and says if the first messages of a session are not of its format. */
export class FormatWatch implements BlockSink {
  private readonly types: MessageTypes;
  private sample: FormatFit | undefined;
  private dueNs = Infinity;

  constructor(
    format: Format,
    private readonly clock: Clock,
    private readonly sink: BlockSink,
    private readonly onMismatch: (evidence: string) => void,
  ) {
    this.types = new MessageTypes(format);
    this.sample = new FormatFit(this.types);
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const { sample } = this;
    if (sample !== undefined) {
      this.dueNs = Math.min(this.dueNs, this.clock.nowNs + FORMAT_SAMPLE_NS);
      sample.add(view, start, end);
      if (sample.messages >= FAIR_SAMPLE) this.conclude();
    }
    return this.sink.takeBlocks(view, start, end, origin);
  }

  poll(): void {
    if (this.clock.nowNs >= this.dueNs) this.conclude();
  }

  /** Call it when a session or the feed ends. */
  restart(): void {
    this.conclude();
    this.sample = new FormatFit(this.types);
  }

  private conclude(): void {
    const evidence = this.sample?.mismatch();
    this.sample = undefined;
    this.dueNs = Infinity;
    if (evidence !== undefined) this.onMismatch(evidence);
  }
}
