import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { BlockSink } from '../common/blocks.js';
import { UserError } from '../common/errors.js';
import { printable } from '../common/printable.js';
import { openNetwork } from '../io/udp/open-network.js';
import { type Agent, type Network, STOP } from '../io/udp/udp.js';
import { type FeedEvents, FeedReceiver } from '../io/transport/feed-receiver.js';
import { isSoup } from '../io/transport/line-endpoint.js';
import { MAX_DRAIN_NS } from './limits.js';
import { Outbox } from './outbox.js';
import { SoupOutages } from './soup-outages.js';
import {
  CLOSING,
  DUPLICATES,
  LOST,
  MESSAGES,
  MISSED_AT_START,
  type ReceiverData,
  RECOVERED,
  type Update,
} from './updates.js';

const HELD_BACK_US = 1000;

/** Keeps the sockets drained and the gaps mended, whatever the reader's thread is doing. */
class Receiving implements Agent, BlockSink {
  private readonly outbox: Outbox;
  private readonly outages: SoupOutages;
  /** TCP can hold the sender back, so a slow reader loses nothing. */
  private readonly canHoldBack: boolean;
  private feed!: FeedReceiver;
  private ended = false;
  private closeByNs = Infinity;
  private taken = 0;
  private lost = 0;
  private unsequencedPackets = 0;
  private readonly warned = new Set<string>();

  constructor(
    private readonly network: Network,
    private readonly data: ReceiverData,
    port: MessagePort,
  ) {
    const post = (update: Update, transfer?: ArrayBuffer[]): void => port.postMessage(update, transfer);
    const canHoldBack = (this.canHoldBack = data.lines.every(isSoup));
    this.outbox = new Outbox({ ...data, canHoldBack, clock: network.clock, post });
    this.outages = new SoupOutages(network.clock, data.lines, (text) => this.warn(text));
  }

  async run(): Promise<void> {
    const feed = (this.feed = await FeedReceiver.open(this.network, {
      ...this.data,
      sink: this,
      events: this.events(),
    }));
    this.outbox.send({ kind: 'ready', ports: feed.lines.map(({ socket }) => socket.localPort) });
    await this.network.run(this);
    feed.finish();
    this.outbox.flush();
    this.storeCounters();
    if (this.outages.failure && !this.ended) throw this.outages.failure;
    const drops = feed.sequencer.counters.lost > 0 ? feed.kernelDrops() : 0;
    if (drops > 0)
      this.warn(
        `the kernel dropped ${drops} packets because the receive buffer was full; raise net.core.rmem_max, or use --rewind`,
      );
  }

  step(): number {
    const isClosing = Atomics.load(this.data.control, CLOSING) === 1;
    const isHeldBack = this.canHoldBack && this.outbox.isFull();
    const sleepUs = Math.min(isHeldBack ? HELD_BACK_US : this.feed.step(), this.outbox.poll());
    const { counters } = this.feed.sequencer;
    this.storeCounters();
    if (this.outages.failure && !this.feed.sequencer.hasGap) return STOP;
    if (counters.malformedPackets > 0) this.warnOnce('ignoring packets that are not well-formed MoldUDP64');
    if (counters.foreignPackets > 0 && !this.ended) this.warnOnce('ignoring packets of another session');
    // Packets that arrived before the order to close still belong in the stream.
    if (isClosing) this.closeByNs = Math.min(this.closeByNs, this.network.clock.nowNs + MAX_DRAIN_NS);
    const isDrained = isClosing && (sleepUs > 0 || this.network.clock.nowNs >= this.closeByNs);
    return this.ended || isDrained ? STOP : sleepUs;
  }

  takeBlocks(view: DataView, start: number, end: number): number {
    if (this.ended) return end;
    const { outbox } = this;
    const { messages, unsequenced } = this.feed.sequencer.counters;
    const count = (messages - this.taken) | 0;
    this.taken = messages;
    if (unsequenced === this.unsequencedPackets || outbox.next === 0) outbox.add(view, start, end, count);
    else {
      const { next } = outbox;
      outbox.renumber(0);
      outbox.add(view, start, end, count);
      outbox.renumber(next);
    }
    this.unsequencedPackets = unsequenced;
    return end;
  }

  private events(): FeedEvents {
    const { outbox, data } = this;
    return {
      onSessionStart: (name, first) => {
        if (this.ended) return;
        outbox.renumber(first);
        outbox.send({ kind: 'session', name, first });
      },
      onLateStart: (missed) => {
        if (this.ended) return;
        data.counters[MISSED_AT_START] += missed;
        this.warn(
          `joined session ${printable(this.feed.sequencer.session?.name ?? '')} late, at message ${missed + 1}`,
        );
      },
      onLinesDiffer: (sequence) =>
        this.warnOfHiddenLoss(
          `the two lines differ at message ${sequence}, so they are not copies of one stream`,
        ),
      onWrongFormat: (evidence) => this.warn(`the messages are ${evidence}`),
      onSessionEnd: (name, cause) => {
        if (cause === 'ended') this.ended ||= !data.follow;
        else
          this.warnOfHiddenLoss(
            `session ${printable(name)} fell silent without ending, and another takes its place`,
          );
      },
      onSessionIgnored: (name, state) => {
        if (state === 'open')
          this.warnOfHiddenLoss(
            `session ${printable(name)} went back to message 1, and its messages count as duplicates`,
          );
        else this.warn(`session ${printable(name)} has ended, so new messages under its name are ignored`);
      },
      onLoss: (first, count, cause) => {
        if (this.ended) return;
        this.lost += count;
        outbox.lose({ first, count, cause });
      },
      onSoupOutage: (line, outage) => this.outages.note(line, outage),
      onLineSilent: (line) => this.warn(`nothing has arrived on ${data.lines[line].url.text} for 3 s`),
    };
  }

  private storeCounters(): void {
    const { counters } = this.data;
    counters[MESSAGES] = this.taken - this.outbox.dropped;
    counters[LOST] = this.lost + this.outbox.dropped;
    counters[RECOVERED] = this.feed.sequencer.counters.recovered;
    counters[DUPLICATES] = this.feed.sequencer.counters.duplicates;
  }

  private warn(text: string): void {
    if (!this.outbox.isFull()) this.outbox.send({ kind: 'warning', text });
  }

  private warnOfHiddenLoss(text: string): void {
    if (!this.ended) this.outbox.send({ kind: 'warning', text, mayHideLoss: true });
  }

  private warnOnce(text: string): void {
    if (!this.warned.has(text)) this.warn(text);
    this.warned.add(text);
  }
}

async function receive(data: ReceiverData, port: MessagePort): Promise<void> {
  let network: Network | undefined;
  try {
    network = await openNetwork({ io: data.io, waker: data.waker });
    await new Receiving(network, data, port).run();
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    port.postMessage({ kind: 'failure', text: error.message, exitStatus: error.exitStatus } satisfies Update);
  } finally {
    await network?.close();
  }
}

if (parentPort !== null) await receive(workerData as ReceiverData, parentPort);
