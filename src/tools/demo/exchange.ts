import { Publisher } from '../../client/replay/publisher.js';
import { BLOCK_PREFIX_BYTES, viewOf } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { DayGenerator } from '../generate/day.js';
import { openNetwork } from '../../io/udp/open-network.js';
import { type Agent, type IoKind, STOP } from '../../io/udp/udp.js';

const TICK_US = 1000;
/** After a stall the feed goes on from where it was, and does not make up for more than this. */
const MAX_CATCH_UP_SECONDS = 0.05;

export interface ExchangeOptions {
  readonly to: readonly string[];
  readonly serveRewind: string;
  readonly io: IoKind;
  readonly messages: number;
  /** Messages a second, so many seconds after the start. */
  readonly rateAt: (seconds: number) => number;
  /** Ends the session early. */
  readonly signal: AbortSignal;
}

class Trading implements Agent {
  private readonly day: DayGenerator;
  private readonly startNs: number;
  private lastNs: number;
  private due = 0;
  private run: DataView = new DataView(new ArrayBuffer(0));
  private at = 0;

  constructor(
    private readonly publisher: Publisher,
    private readonly clock: Clock,
    private readonly options: ExchangeOptions,
  ) {
    this.day = new DayGenerator({ messages: options.messages, seed: 1 });
    this.startNs = this.lastNs = clock.nowNs;
  }

  step(): number {
    const { publisher, options } = this;
    const { nowNs } = this.clock;
    const rate = options.rateAt((nowNs - this.startNs) / 1e9);
    this.due = Math.min(this.due + (rate * (nowNs - this.lastNs)) / 1e9, rate * MAX_CATCH_UP_SECONDS);
    this.lastNs = nowNs;
    for (; this.due >= 1 && !publisher.isFull; this.due--) {
      if (this.at === this.run.byteLength && !this.takeRun()) return STOP;
      const start = this.at;
      this.at += BLOCK_PREFIX_BYTES + this.run.getUint16(start);
      publisher.add(this.run, start, this.at);
    }
    publisher.flush();
    const sleepUs = Math.min(TICK_US, publisher.step());
    return options.signal.aborted ? STOP : this.due >= 1 && !publisher.isFull ? 0 : sleepUs;
  }

  private takeRun(): boolean {
    const run = this.day.next();
    if (run !== undefined) [this.run, this.at] = [viewOf(run), 0];
    return run !== undefined;
  }
}

/** Publishes a generated day as one MoldUDP64 session, and says how much it sent in how long. */
export async function publishDay(options: ExchangeOptions): Promise<{ messages: number; seconds: number }> {
  const network = await openNetwork({ io: options.io });
  try {
    const publisher = await Publisher.open(network, options);
    const trading = new Trading(publisher, network.clock, options);
    const startMs = performance.now();
    await publisher.run(trading);
    const seconds = (performance.now() - startMs) / 1000;
    publisher.flush();
    await publisher.finish();
    return { messages: publisher.messages, seconds };
  } finally {
    await network.close();
  }
}
