import { type Clock, LONGEST_SLEEP_US, microsecondsUntil } from '../../common/clock.js';
import type { Pipeline } from '../../engine/pipeline.js';
import { FeedReceiver } from '../../io/transport/feed-receiver.js';
import { MONITOR_PERIOD_MS, SHUTDOWN_RECEIVE_NS } from '../limits.js';
import type { FeedSetup, Listening, WorkerSetup } from '../protocol.js';
import { LINE, SWITCH } from '../telemetry/shared-counters.js';
import { feedEvents } from './feed-events.js';
import type { WorkerContext } from '../ports/port-table.js';
import { StreamWriter } from '../log/stream-ring.js';
import { type Input, Signal, type StreamSink } from '../log/stream.js';

/** `node:dgram` reads its sockets between steps, so one empty step does not prove them empty. */
const EMPTY_STEPS_BEFORE_STOP = 3;

export type InputSetup = Pick<WorkerSetup, 'feed' | 'format' | 'ring' | 'wakers' | 'bell'>;

/** The first worker's input: the feed's sockets. It also keeps the counters that are not a port's. */
export class FeedInput implements Input {
  receivedNs = 0;
  private readonly clock: Clock;
  private readonly pipeline: Pipeline;
  private readonly switchCells: Float64Array;
  private readonly lineCells: readonly Float64Array[];
  /** The pipeline's counts at the end of the rehearsal. */
  private readonly before: Pick<Pipeline, 'judged' | 'unmatched' | 'malformed'>;
  private askKernelAtNs = -Infinity;
  private stopByNs = Infinity;
  private emptySteps = 0;
  private isClosed = false;

  private constructor(
    { network, pipeline }: WorkerContext,
    feed: FeedSetup,
    private readonly receiver: FeedReceiver,
    /** Reaches every worker. */
    readonly sink: StreamSink,
    private readonly writer: StreamWriter | undefined,
  ) {
    this.clock = network.clock;
    this.pipeline = pipeline;
    this.switchCells = feed.switchCells;
    this.lineCells = feed.lineCells;
    this.before = { judged: pipeline.judged, unmatched: pipeline.unmatched, malformed: pipeline.malformed };
  }

  static async open(context: WorkerContext, setup: InputSetup, own: StreamSink): Promise<FeedInput> {
    const { network, reporter } = context;
    const { feed, format, ring, wakers, bell } = setup;
    const writer = ring && new StreamWriter(ring, wakers.slice(1), bell, network.clock, own);
    const sink = writer ?? own;
    const { lines, rewind, session, gapTimeoutMs, receiveBufferBytes } = feed;
    const events = feedEvents(feed, sink, reporter.events);
    const options = {
      lines,
      rewind,
      session,
      gapTimeoutMs,
      receiveBufferBytes,
      framing: format.framing,
      sink,
      events,
    };
    return new FeedInput(context, feed, await FeedReceiver.open(network, options), sink, writer);
  }

  get listening(): Listening {
    const { lines, rewindSocket } = this.receiver;
    return {
      lines: lines.map(({ socket }) => ({
        port: socket.localPort,
        receiveBufferBytes: socket.receiveBufferBytes,
      })),
      replyPort: rewindSocket?.localPort,
    };
  }

  step(): number {
    if (this.isClosed) return LONGEST_SLEEP_US;
    this.receivedNs = this.clock.nowNs;
    const sleepUs = this.receiver.step();
    this.writer?.publish();
    return this.stopByNs === Infinity ? sleepUs : this.windDown(sleepUs);
  }

  afterSending(): void {
    if (!this.isClosed && this.clock.nowNs >= this.askKernelAtNs) this.readKernelDrops();
    this.publishCounters();
  }

  /** Goes on until the sockets are empty and the gaps closed, within a time limit, and then signals the stop. */
  stop(): void {
    this.stopByNs = this.clock.nowNs + SHUTDOWN_RECEIVE_NS;
  }

  close(): void {
    this.isClosed = true;
    for (const { socket } of this.receiver.lines) socket.close();
    this.receiver.rewindSocket?.close();
  }

  private windDown(sleepUs: number): number {
    const { sequencer } = this.receiver;
    const patienceUs = microsecondsUntil(this.clock, this.stopByNs);
    if (patienceUs > 0) {
      if (sequencer.hasGap) return Math.min(sleepUs, patienceUs);
      this.emptySteps = sleepUs === 0 ? 0 : this.emptySteps + 1;
      if (this.emptySteps < EMPTY_STEPS_BEFORE_STOP) return 0;
    }
    sequencer.finish();
    this.readKernelDrops();
    this.close();
    this.sink.signal(Signal.Stop);
    return 0;
  }

  private readKernelDrops(): void {
    const { lines } = this.receiver;
    this.askKernelAtNs = this.clock.nowNs + MONITOR_PERIOD_MS * 1e6;
    for (let line = 0; line < lines.length; line++)
      this.lineCells[line][LINE.kernelDrops] = lines[line].socket.kernelDrops();
  }

  private publishCounters(): void {
    const { pipeline, before, receiver } = this;
    const { switchCells: cells, lineCells } = this;
    const { counters, lines } = receiver.sequencer;
    cells[SWITCH.messages] = pipeline.judged - before.judged;
    cells[SWITCH.unmatched] = pipeline.unmatched - before.unmatched;
    cells[SWITCH.forwarded] = cells[SWITCH.messages] - cells[SWITCH.unmatched];
    cells[SWITCH.malformed] = pipeline.malformed - before.malformed;
    cells[SWITCH.duplicates] = counters.duplicates;
    cells[SWITCH.lost] = counters.lost;
    cells[SWITCH.recovered] = counters.recovered;
    cells[SWITCH.gaps] = counters.gaps;
    cells[SWITCH.malformedPackets] = counters.malformedPackets;
    cells[SWITCH.strayPackets] = counters.strayPackets + counters.foreignPackets + counters.jumpPackets;
    cells[SWITCH.sessions] = counters.sessions;
    cells[SWITCH.requestsSent] = counters.requests;
    cells[SWITCH.workerWaits] = this.writer?.waits ?? 0;
    for (let index = 0; index < lines.length; index++) {
      const line = lines[index];
      const own = lineCells[index];
      own[LINE.packets] = line.packets;
      own[LINE.bytes] = line.bytes;
      own[LINE.wins] = line.wins;
      own[LINE.missed] = line.missed;
      own[LINE.up] = line.packets > 0 && !receiver.lines[index].isSilent ? 1 : 0;
    }
  }
}
