import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { type Clock, microsecondsUntil } from '../../common/clock.js';
import { UserError } from '../../common/errors.js';
import type { Progress } from '../../io/files/feed.js';
import { type FeedOptions, type FeedReader, openFeed } from '../../io/files/read-feed.js';
import { showTime } from '../../format/show-value.js';
import { readSendDrops } from '../../io/udp/dgram/kernel-tables.js';
import { openNetwork } from '../../io/udp/open-network.js';
import { type Agent, type IoKind, type Network, STOP } from '../../io/udp/udp.js';
import { Publisher, type PublisherOptions } from './publisher.js';
import type { ReplayBooks } from './replay-books.js';
import { type ReplayServerOptions, ReplayServers } from './replay-servers.js';
import { type Pace, Timetable } from './timetable.js';

/** How often the session is looked after while the input keeps it waiting. */
const SERVE_EVERY_MS = 2;

export interface ReplayOptions
  extends Omit<PublisherOptions, 'framing' | 'keepsMessages'>, ReplayServerOptions, Pace, FeedOptions {
  readonly io?: IoKind;
  /** With a start, send the snapshot of that time first. `serveSnapshot` implies it. */
  readonly books?: boolean;
  /** Ends the session early. */
  readonly signal?: AbortSignal;
  /** Gets what it serves over TCP, such as `soup soup://127.0.0.1:31200`, once it listens. */
  readonly onReady?: (session: string, addresses: readonly string[]) => void;
  readonly onProgress?: (progress: Progress) => void;
}

export interface ReplayReport {
  /** Undefined for a format without MoldUDP64 framing. */
  readonly session: string | undefined;
  readonly messages: number;
  /** Those that carried messages, on the first line. */
  readonly packets: number;
  /** From the first message to the last. */
  readonly seconds: number;
  /** The longest that a message was behind its time. It means nothing at an infinite speed. */
  readonly mostLateMs: number;
  /** Re-requests, and the messages that were sent again. */
  readonly requests: number;
  readonly resent: number;
  /** Soup clients that fell behind the rewind memory. Undefined if none were served. */
  readonly soupCutOff: number | undefined;
  /** A damaged file, or messages that could not be sent. The session was ended all the same. */
  readonly failure: UserError | undefined;
}

/** Sends each message of a timetable when it is due. */
class Player implements Agent {
  startNs = -1;
  lastNs = -1;
  mostLateNs = 0;
  private index = 0;
  private at = 0;

  constructor(
    private readonly clock: Clock,
    private readonly timetable: Timetable,
    private readonly publisher: Publisher,
    private readonly books: ReplayBooks | undefined,
    private readonly signal: AbortSignal | undefined,
  ) {}

  play(): Promise<void> {
    this.index = this.at = 0;
    return this.publisher.run(this);
  }

  step(): number {
    const { clock, publisher } = this;
    const { view, dueNs, count } = this.timetable;
    if (this.signal?.aborted) return STOP;
    if (count === 0) {
      publisher.step();
      return STOP;
    }
    if (this.startNs < 0) this.startNs = clock.nowNs;
    const elapsedNs = clock.nowNs - this.startNs;
    let { index, at } = this;
    this.mostLateNs = Math.max(this.mostLateNs, elapsedNs - dueNs[index]);
    for (; index < count && dueNs[index] <= elapsedNs && !publisher.isFull; index++) {
      const end = at + BLOCK_PREFIX_BYTES + view.getUint16(at);
      publisher.add(view, at, end);
      at = end;
    }
    this.books?.noteSent(publisher.messages);
    this.index = index;
    this.at = at;
    this.lastNs = clock.nowNs;
    const isAhead = index < count && dueNs[index] > elapsedNs;
    if (isAhead) publisher.flush();
    const sleepUs = publisher.step();
    if (index === count) return STOP;
    if (isAhead) return Math.min(sleepUs, microsecondsUntil(clock, this.startNs + dueNs[index]));
    return publisher.isFull ? sleepUs : 0;
  }
}

/** Reads the next stretch. A slow pipe holds up neither the last packet, heartbeats, re-requests nor a signal. */
function readWhileServing(reader: FeedReader, timetable: Timetable, serve: () => boolean): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<boolean>((resolve, reject) => {
    timer = setInterval(() => serve() || resolve(false), SERVE_EVERY_MS);
    reader.read(timetable).then(resolve, reject);
  }).finally(() => clearInterval(timer));
}

function findFailure(
  { lines, packers, server }: Publisher,
  warn: (text: string) => void,
): UserError | undefined {
  const failed = lines.filter(({ socket }) => socket.sendFailures > 0);
  const reasons = failed.map(
    ({ socket, endpoint }) =>
      `${socket.sendFailures} packets could not be sent to ${endpoint.url.text} (${socket.lastSendError})`,
  );
  const canRecover =
    server !== undefined && failed.some(({ socket, packets }) => socket.sendFailures < packets);
  if (failed.length > 0 && failed.length === lines.length && !canRecover)
    return new UserError(reasons.join('\n'));
  reasons.forEach((reason) => warn(reason));
  const oversized = Math.max(0, ...packers.map(({ counters }) => counters.oversized));
  if (oversized > 0) warn(`${oversized} messages did not fit the mtu, and went alone in larger packets`);
  const unsendable = packers[0]?.counters.unsendable ?? 0;
  return unsendable > 0
    ? new UserError(`${unsendable} messages are too large for any UDP packet`)
    : undefined;
}

async function send(reader: FeedReader, network: Network, options: ReplayOptions): Promise<ReplayReport> {
  const { format, signal, startNs, onWarning = () => undefined } = options;
  const hasSnapshot =
    startNs !== undefined && (options.books === true || options.serveSnapshot !== undefined);
  const books = hasSnapshot ? new (await import('../feed-books.js')).FeedBooks(format) : undefined;
  const dropsBefore = readSendDrops();
  const publisher = await Publisher.open(network, {
    ...options,
    framing: format.framing,
    keepsMessages: options.serveSoup !== undefined,
  });
  const servers = await ReplayServers.open(publisher, options);
  if (servers.addresses.length > 0) options.onReady?.(publisher.session.name, servers.addresses);
  const timetable = new Timetable(format, options, books);
  const player = new Player(network.clock, timetable, publisher, servers.books, signal);
  const serve = (): boolean => {
    network.tick();
    publisher.flush();
    publisher.step();
    return signal?.aborted !== true;
  };
  try {
    // With no line, there is nobody to send to until a client comes.
    if (publisher.lines.length === 0) await servers.firstLogin;
    for (let more = true; more && !signal?.aborted; options.onProgress?.(reader)) {
      timetable.clear();
      more = await readWhileServing(reader, timetable, serve);
      if (!more) timetable.addSnapshot();
      await servers.books?.expect(timetable.copyOfBlocks(), timetable.count);
      // With the first number announced, subscribers can tell if the first packet is lost.
      if (publisher.messages === 0 && timetable.count > 0)
        for (const packer of publisher.packers) packer.heartbeat();
      await player.play();
    }
  } finally {
    await publisher.finish(signal).finally(() => servers.close());
  }
  if (startNs !== undefined && !timetable.hasStarted && !signal?.aborted) {
    onWarning(`the file has no message at or after ${showTime(startNs)}`);
  }
  if (timetable.spansSessions) onWarning('the capture holds several sessions, which were sent as one');
  const packer = publisher.packers.at(0);
  const rewind = publisher.server?.responder.counters;
  if (rewind?.expired)
    onWarning(
      `${rewind.expired} re-requests were for messages that had left the rewind memory; raise --rewind-size`,
    );
  // `node:dgram` is not told when a device's queue drops its packets.
  const drops = network.kind === 'dgram' ? readSendDrops() - dropsBefore : 0;
  if (drops > 0)
    onWarning(
      `the kernel dropped ${drops} UDP packets of this host, as a device's queue was full; lower the rate, or use --io batch`,
    );
  const sendFailure = findFailure(publisher, onWarning);
  return {
    session: packer?.session.name,
    messages: publisher.messages,
    packets: packer?.counters.packets ?? publisher.messages,
    seconds: (player.lastNs - player.startNs) / 1e9,
    mostLateMs: player.mostLateNs / 1e6,
    requests: rewind?.requests ?? 0,
    resent: rewind?.messages ?? 0,
    soupCutOff: servers.addresses.length > 0 ? servers.cutOff : undefined,
    failure: reader.summary().damage ?? sendFailure,
  };
}

/** Sends a feed file as one session. On the batched path it keeps the thread for up to 20 ms at a time. */
export async function replay(path: string, options: ReplayOptions): Promise<ReplayReport> {
  const reader = await openFeed(path, options);
  let network: Network | undefined;
  try {
    network = await openNetwork({ io: options.io });
    return await send(reader, network, options);
  } finally {
    reader.close();
    await network?.close();
  }
}
