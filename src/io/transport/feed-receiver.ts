import { BLOCK_PREFIX_BYTES, type BlockSink, Origin } from '../../common/blocks.js';
import { UsageError } from '../../common/errors.js';
import { isLoopback } from '../../common/ipv4.js';
import type { Format } from '../../format/format.js';
import { isWellFormed, SESSION_BYTES } from '../../protocols/mold/packet.js';
import type { FeedPosition, SequencerEvents } from '../../protocols/mold/sequencer-types.js';
import { Sequencer } from '../../protocols/mold/sequencer.js';
import type { Endpoint, Network, Socket, WakerHandle } from '../udp/udp.js';
import { FormatWatch } from './format-watch.js';
import { isSoup, type LineEndpoint } from './line-endpoint.js';
import { LINE_SILENCE_NS, MAX_LINES, REQUEST_BUFFER_BYTES, SILENCE_CHECK_US } from './limits.js';
import { requireUnicast } from './rewind-server.js';
import { SOUP_REFUSALS, SoupLine, type SoupOutage } from './soup-line.js';

const DAY_MS = 86_400_000;
const LOCALHOST = 0x7f000001;

export interface FeedEvents extends SequencerEvents {
  /** No packet for 3 s, since the start or during a session. */
  onLineSilent?(line: number): void;
  onLineBack?(line: number): void;
  /** The `evidence` completes "the messages are …". */
  onWrongFormat?(evidence: string): void;
  /** A Soup line has lost its connection or failed to log in, or with undefined, it has logged in. */
  onSoupOutage?(line: number, outage: SoupOutage | undefined): void;
}

export interface FeedOptions {
  /** One line, or an A/B pair. */
  readonly lines: readonly LineEndpoint[];
  /** The network's own, which a Soup line needs in order to end its sleep. */
  readonly waker?: WakerHandle;
  /** Start even if a Soup server does not have the session yet. */
  readonly awaitsSession?: boolean;
  /** The re-request server. */
  readonly rewind?: Endpoint;
  /** With `either`, the first datagram decides. */
  readonly framing: 'moldudp64' | 'datagram' | 'either';
  /** With it, the start of each session is checked against it. */
  readonly format?: Format;
  readonly sink: BlockSink;
  readonly events?: FeedEvents;
  readonly session?: string;
  readonly resume?: FeedPosition;
  readonly gapTimeoutMs?: number;
  /** A snapshot stands for all before the first packet, so that is neither waited for nor missed. */
  readonly hasSnapshot?: boolean;
  readonly receiveBufferBytes?: number;
}

type LineSocket = Socket | SoupLine;

class FeedLine {
  isSilent = false;

  constructor(
    readonly endpoint: LineEndpoint,
    readonly socket: LineSocket,
    public heardNs: number,
  ) {}
}

/** Reads a feed's sockets, and hands its messages to a sink in order. */
export class FeedReceiver {
  /** Has the counters, for datagram framing too. */
  readonly sequencer: Sequencer;
  private readonly origin = new Origin();
  private readonly events: FeedEvents;
  private readonly watch: FormatWatch | undefined;
  private readonly sink: BlockSink;
  private framing: FeedOptions['framing'];
  /** Turns the monotonic clock into nanoseconds after midnight, UTC. */
  private readonly midnightNs: number;

  private constructor(
    private readonly network: Network,
    options: FeedOptions,
    readonly lines: readonly FeedLine[],
    readonly rewindSocket: Socket | undefined,
  ) {
    const { rewind, format, session, gapTimeoutMs, events = {} } = options;
    const requests = rewind &&
      rewindSocket && {
        takePacket: (view: DataView, start: number, end: number): void =>
          rewindSocket.send(view, start, end, rewind.address, rewind.port),
      };
    const { clock } = network;
    this.events = events;
    this.watch =
      format && new FormatWatch(format, clock, options.sink, (evidence) => events.onWrongFormat?.(evidence));
    this.sink = this.watch ?? options.sink;
    this.framing = options.framing === 'either' && needsNumbers(options) ? 'moldudp64' : options.framing;
    if (options.lines.some(isSoup)) this.framing = 'moldudp64';
    this.sequencer = new Sequencer({
      clock,
      sink: this.sink,
      events: {
        ...events,
        onSessionEnd: (name, cause) => {
          this.watch?.restart();
          events.onSessionEnd?.(name, cause);
        },
      },
      lines: lines.length,
      session,
      gapTimeoutMs,
      resume: options.resume,
      hasSnapshot: options.hasSnapshot,
      requests,
    });
    this.midnightNs = clock.nowNs - (Date.now() % DAY_MS) * 1e6;
  }

  static async open(network: Network, options: FeedOptions): Promise<FeedReceiver> {
    checkOptions(options);
    const { rewind } = options;
    const lines: FeedLine[] = [];
    for (const endpoint of options.lines) {
      const socket = await openLine(network, endpoint, lines.length, options);
      network.tick();
      lines.push(new FeedLine(endpoint, socket, network.clock.nowNs));
    }
    const rewindSocket =
      rewind &&
      (await network.listen(
        { ...rewind, address: isLoopback(rewind.address) ? LOCALHOST : rewind.interfaceAddress, port: 0 },
        { receiveBufferBytes: REQUEST_BUFFER_BYTES },
      ));
    return new FeedReceiver(network, options, lines, rewindSocket);
  }

  /** Takes one batch from each socket, and sees to the timers. Returns how long it can sleep, as `Agent.step` does. */
  step(): number {
    const { lines, sequencer, rewindSocket } = this;
    const { clock } = this.network;
    this.origin.arrivalNs = clock.nowNs - this.midnightNs;
    let packets = 0;
    let mayGiveUp = true;
    for (let index = 0; index < lines.length; index++) {
      const received = this.readLine(index);
      packets += received;
      // After a stall, what fills the gap may be waiting in this line's socket.
      if (received > 0 && sequencer.mayFillGap(index)) mayGiveUp = false;
    }
    const replies =
      rewindSocket !== undefined && this.awaitsReplies(packets) ? this.readReplies(rewindSocket) : 0;
    this.watch?.poll();
    const requestsBefore = sequencer.counters.requests;
    const sleepUs = sequencer.poll(mayGiveUp && replies === 0);
    if (
      rewindSocket !== undefined &&
      (sequencer.counters.requests > requestsBefore || rewindSocket.backlog > 0)
    ) {
      rewindSocket.flush();
    }
    return packets + replies > 0 ? 0 : Math.min(sleepUs, SILENCE_CHECK_US);
  }

  /** Call it before stopping, to deliver what is held. */
  finish(): void {
    this.sequencer.finish();
    this.watch?.restart();
  }

  /** Packets that the kernel dropped on all lines. It asks the kernel, so call it seldom. */
  kernelDrops(): number {
    return this.lines.reduce((sum, line) => sum + line.socket.kernelDrops(), 0);
  }

  /** A busy feed with no gap is spared the system call. Late replies are cleared out when it pauses. */
  private awaitsReplies(feedPackets: number): boolean {
    return feedPackets === 0 || this.sequencer.hasGap;
  }

  private readLine(index: number): number {
    const line = this.lines[index];
    const { socket } = line;
    const packets = socket.receive();
    this.watchSilence(index, packets);
    if (this.framing === 'either' && packets > 0) this.framing = framingOfFirst(socket);
    if (this.framing === 'datagram') this.passDatagrams(socket, packets);
    else {
      const { origin, sequencer } = this;
      for (let packet = 0; packet < packets; packet++) {
        const start = socket.start(packet);
        socket.readOrigin(packet, origin);
        sequencer.accept(socket.received, start, start + socket.length(packet), origin, index);
      }
    }
    return packets;
  }

  private passDatagrams(socket: LineSocket, packets: number): void {
    const { origin, sequencer } = this;
    const [counters] = sequencer.lines;
    for (let packet = 0; packet < packets; packet++) {
      const start = socket.start(packet);
      const length = socket.length(packet);
      socket.readOrigin(packet, origin);
      socket.received.setUint16(start - BLOCK_PREFIX_BYTES, length);
      counters.bytes += length;
      sequencer.counters.messages++;
      this.sink.takeBlocks(socket.received, start - BLOCK_PREFIX_BYTES, start + length, origin);
    }
    counters.packets += packets;
    counters.wins += packets;
  }

  /** Replies take the feed's origin, so that rules on addresses match a recovered message as they would the lost one. */
  private readReplies(socket: Socket): number {
    const { origin, sequencer } = this;
    const packets = socket.receive();
    if (packets > 0) {
      const { arrivalNs } = origin;
      origin.copyFrom(sequencer.gapOrigin);
      origin.arrivalNs = arrivalNs;
    }
    for (let packet = 0; packet < packets; packet++) {
      const start = socket.start(packet);
      sequencer.acceptReply(socket.received, start, start + socket.length(packet), origin);
    }
    return packets;
  }

  private watchSilence(index: number, packets: number): void {
    const line = this.lines[index];
    const { nowNs } = this.network.clock;
    const isBetweenSessions = this.sequencer.session === undefined && this.sequencer.counters.sessions > 0;
    if (packets > 0 || isBetweenSessions) line.heardNs = nowNs;
    if (packets > 0 && line.isSilent) {
      line.isSilent = false;
      this.events.onLineBack?.(index);
    } else if (!line.isSilent && nowNs - line.heardNs >= LINE_SILENCE_NS) {
      line.isSilent = true;
      this.events.onLineSilent?.(index);
    }
  }
}

function openLine(
  network: Network,
  endpoint: LineEndpoint,
  index: number,
  options: FeedOptions,
): Promise<LineSocket> {
  const { receiveBufferBytes, waker, session, events } = options;
  if (!isSoup(endpoint)) return network.listen(endpoint, { receiveBufferBytes, isLine: true });
  if (waker === undefined) throw new Error('a Soup line needs a waker');
  const refusals = options.awaitsSession ? (['not-authorized'] as const) : SOUP_REFUSALS;
  const onOutage = (outage: SoupOutage | undefined): void => events?.onSoupOutage?.(index, outage);
  return SoupLine.open(endpoint, {
    clock: network.clock,
    waker,
    session,
    resume: options.resume,
    refusals,
    onOutage,
  });
}

function framingOfFirst(socket: LineSocket): 'moldudp64' | 'datagram' {
  const [view, start] = [socket.received, socket.start(0)];
  if (!isWellFormed(view, start, start + socket.length(0))) return 'datagram';
  const session = new Uint8Array(view.buffer, view.byteOffset + start, SESSION_BYTES);
  return /^[ -~]+$/.test(String.fromCharCode(...session)) ? 'moldudp64' : 'datagram';
}

function needsNumbers({ lines, rewind, session }: FeedOptions): boolean {
  return lines.length > 1 || rewind !== undefined || session !== undefined;
}

function checkOptions(options: FeedOptions): void {
  const { lines, rewind, framing } = options;
  if (lines.length < 1 || lines.length > MAX_LINES) {
    throw new UsageError(`a feed is one line or an A/B pair, not ${lines.length} lines`);
  }
  if (framing === 'datagram' && needsNumbers(options)) {
    throw new UsageError(
      'this format has no sequence numbers, so it cannot have a second line, a session or re-requests',
    );
  }
  if (rewind === undefined) return;
  requireUnicast(rewind);
  if (rewind.port === 0) throw new UsageError(`bad URL ${rewind.url.text}: nothing can be sent to port 0`);
}
