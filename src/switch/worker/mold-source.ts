import { FeedReceiver } from '../../io/transport/feed-receiver.js';
import { OverloadGuard } from '../../io/transport/overload-guard.js';
import { NO_ARRIVAL } from '../../io/udp/udp.js';
import type { Clock } from '../../common/clock.js';
import type { Sequencer } from '../../protocols/mold/sequencer.js';
import { MONITOR_PERIOD_MS } from '../limits.js';
import type { LogSink, Source } from '../log/source.js';
import type { WorkerContext } from '../ports/port-table.js';
import type { FeedSetup, Listening, WorkerSetup } from '../protocol.js';
import { LINE, recordTime, SWITCH } from '../telemetry/shared-counters.js';
import { feedEvents } from './feed-events.js';

/** The feed's lines, put in order by their sequence numbers. */
export class MoldSource implements Source {
  private askKernelAtNs = -Infinity;
  /** A Soup line has none, since TCP holds its sender back. */
  private readonly guards: readonly (OverloadGuard | undefined)[];

  private constructor(
    private readonly clock: Clock,
    private readonly feed: FeedSetup,
    private readonly receiver: FeedReceiver,
  ) {
    this.guards = receiver.lines.map(({ socket }) =>
      'limitBacklog' in socket ? new OverloadGuard(clock, socket) : undefined,
    );
  }

  static async open(
    { network, reporter }: WorkerContext,
    setup: WorkerSetup,
    sink: LogSink,
  ): Promise<MoldSource> {
    const { feed, format } = setup;
    const resume = setup.saved?.feed;
    const events = feedEvents(feed, sink, reporter.events, resume, setup.cluster === undefined);
    const receiver = await FeedReceiver.open(network, {
      ...feed,
      waker: setup.wakers[setup.index],
      resume,
      awaitsSession: true,
      hasSnapshot: setup.gateChannel !== undefined,
      format,
      framing: format.framing,
      sink,
      events,
    });
    return new MoldSource(network.clock, feed, receiver);
  }

  get listening(): Listening {
    const { lines, rewindSocket } = this.receiver;
    return {
      lines: lines.map(({ socket }) => ({
        port: socket.localPort,
        receiveBufferBytes: socket.receiveBufferBytes,
        xdpMode: 'xdpMode' in socket ? socket.xdpMode : undefined,
      })),
      replyPort: rewindSocket?.localPort,
    };
  }

  get sequencer(): Sequencer {
    return this.receiver.sequencer;
  }

  get isWaiting(): boolean {
    return this.receiver.sequencer.hasGap;
  }

  step(): number {
    return this.receiver.step();
  }

  close(): void {
    this.receiver.finish();
    this.askKernelAtNs = -Infinity;
    this.publishCounters();
    for (const { socket } of this.receiver.lines) socket.close();
    this.receiver.rewindSocket?.close();
  }

  publishCounters(): void {
    const { receiver } = this;
    const { switchSlots: slots, lineSlots } = this.feed;
    const { counters, lines } = receiver.sequencer;
    if (this.clock.nowNs >= this.askKernelAtNs) this.readKernelDrops();
    slots[SWITCH.duplicates] = counters.duplicates;
    slots[SWITCH.lost] = counters.lost;
    slots[SWITCH.missedAtStart] = counters.missedAtStart;
    slots[SWITCH.mismatches] = counters.mismatches;
    slots[SWITCH.recovered] = counters.recovered;
    slots[SWITCH.gaps] = counters.gaps;
    slots[SWITCH.malformedPackets] = counters.malformedPackets;
    slots[SWITCH.strayPackets] = counters.strayPackets + counters.foreignPackets + counters.jumpPackets;
    slots[SWITCH.sessions] = counters.sessions;
    slots[SWITCH.requestsSent] = counters.requests;
    for (let index = 0; index < lines.length; index++) {
      const line = lines[index];
      const own = lineSlots[index];
      const { socket } = receiver.lines[index];
      const sinceArrivalNs = 'sinceArrivalNs' in socket ? socket.sinceArrivalNs() : NO_ARRIVAL;
      if (sinceArrivalNs !== NO_ARRIVAL) {
        recordTime(this.feed.sinceArrival, sinceArrivalNs);
        this.guards[index]?.note(sinceArrivalNs);
      }
      own[LINE.packets] = line.packets;
      own[LINE.bytes] = line.bytes;
      own[LINE.wins] = line.wins;
      own[LINE.missed] = line.missed;
      own[LINE.up] = line.packets > 0 && !receiver.lines[index].isSilent ? 1 : 0;
    }
  }

  private readKernelDrops(): void {
    const { lines } = this.receiver;
    this.askKernelAtNs = this.clock.nowNs + MONITOR_PERIOD_MS * 1e6;
    for (let line = 0; line < lines.length; line++)
      this.feed.lineSlots[line][LINE.kernelDrops] = lines[line].socket.kernelDrops();
  }
}
