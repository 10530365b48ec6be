import { BLOCK_PREFIX_BYTES, type Origin } from '../../common/blocks.js';
import type { Pipeline } from '../../engine/pipeline.js';
import type { RulesPlan } from '../protocol.js';
import { PortTable, type WorkerContext } from '../ports/port-table.js';
import { Signal, type StreamSink } from '../log/stream.js';

/** Judges the stream's messages, and gives each to this worker's ports among those that it matched. */
export class Forwarder implements StreamSink {
  readonly ports: PortTable;
  /** Set by each run of messages, for the duty cycle to clear. */
  hasJudged = false;
  isStopping = false;
  private readonly pipeline: Pipeline;
  private staged: RulesPlan | undefined = undefined;
  private isBetweenSessions = false;

  constructor(private readonly context: WorkerContext) {
    this.pipeline = context.pipeline;
    this.ports = new PortTable(context);
  }

  /** Does all of a rule change that can fail. */
  async stage(rules: RulesPlan): Promise<void> {
    await this.ports.stage(rules.ports);
    this.staged = rules;
  }

  unstage(): void {
    this.ports.unstage();
    this.staged = undefined;
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const { pipeline } = this;
    // Unsequenced packets can follow the end of a session without starting another.
    if (this.isBetweenSessions) this.startSession();
    this.hasJudged = true;
    let at = start;
    do {
      at = pipeline.judge(view, at, end, origin);
      if (pipeline.verdictCount > 0) this.deliver(view);
    } while (pipeline.paused);
    return at;
  }

  signal(signal: Signal): void {
    const ports = this.ports.live.values();
    switch (signal) {
      case Signal.SessionStarted:
        if (this.isBetweenSessions) this.startSession();
        break;
      case Signal.SessionEnded:
        this.isBetweenSessions = true;
        for (const port of ports) port.end();
        break;
      case Signal.Renew:
        for (const port of ports) port.renew();
        break;
      case Signal.SwitchOver:
        this.switchOver();
        break;
      case Signal.Stop:
        this.isStopping = true;
        for (const port of ports) port.close();
    }
  }

  private deliver(view: DataView): void {
    const { verdictCount, verdictOffsets, verdictSets, verdictSymbols, portSets } = this.pipeline;
    const { starts, members } = portSets;
    const { byIndex } = this.ports;
    for (let verdict = 0; verdict < verdictCount; verdict++) {
      const start = verdictOffsets[verdict];
      const end = start + BLOCK_PREFIX_BYTES + view.getUint16(start);
      const set = verdictSets[verdict];
      for (let member = starts[set]; member < starts[set + 1]; member++)
        byIndex[members[member]]?.take(view, start, end, verdictSymbols[verdict]);
    }
  }

  private startSession(): void {
    this.isBetweenSessions = false;
    this.pipeline.reset();
    // A port that was added between the sessions has a fresh one already.
    for (const port of this.ports.live.values()) if (!port.isOpen) port.renew();
  }

  private switchOver(): void {
    const { index, reporter } = this.context;
    if (this.staged === undefined) throw new Error('a switch-over came before its rules');
    const { program, limited, ports } = this.staged;
    reporter.limited = limited;
    this.staged = undefined;
    // The first worker follows every book port's orders, since it counts the messages that match no port.
    this.pipeline.load(program, (port) => index === 0 || ports[port].worker === index);
    this.ports.switchOver(ports);
    reporter.post({ kind: 'done' });
  }
}
