import { lineName } from './counters.js';
import type { Occurrence } from './events.js';
import type { FeedSetup, PortPlan } from '../protocol.js';
import { LINE, PORT, SWITCH } from './shared-counters.js';

const BAD_INPUT = [
  [SWITCH.malformed, 'messages were empty or shorter than their type, and were not forwarded'],
  [SWITCH.malformedPackets, 'packets were not well-formed MoldUDP64, and were ignored'],
  [SWITCH.strayPackets, 'packets were of another session or far out of sequence'],
] as const;

/** Reports the counters of faults that have grown. The workers only count them, so a flood costs them nothing. */
export class CounterAlarms {
  private readonly seen = new WeakMap<Float64Array, Float64Array>();

  constructor(
    private readonly feed: FeedSetup,
    private readonly report: (event: Occurrence) => void,
  ) {}

  check(ports: readonly PortPlan[]): void {
    const { report, feed } = this;
    for (const [slot, what] of BAD_INPUT) {
      const count = this.growth(feed.switchSlots, slot);
      if (count > 0) report({ level: 'warning', kind: 'bad-input', count, message: `${count} ${what}` });
    }
    feed.lineSlots.forEach((slots, index) => {
      const count = this.growth(slots, LINE.kernelDrops);
      if (count === 0) return;
      const line = lineName(index);
      const message = `the kernel dropped ${count} packets of line ${line}, as its receive buffer was full or they were damaged`;
      report({ level: 'warning', kind: 'kernel-drops', line, count, message });
    });
    for (const port of ports) this.checkPort(port);
  }

  checkPort(port: PortPlan | undefined): void {
    const count = port && this.growth(port.slots, PORT.dropped);
    if (!count) return;
    const message = `port ${port.name} dropped ${count} messages that its queue could not hold or send in time`;
    this.report({ level: 'warning', kind: 'queue-overflow', port: port.name, count, message });
  }

  private growth(slots: Float64Array, slot: number): number {
    const seen = this.seen.get(slots) ?? new Float64Array(slots.length);
    this.seen.set(slots, seen);
    const before = seen[slot];
    return (seen[slot] = slots[slot]) - before;
  }
}
