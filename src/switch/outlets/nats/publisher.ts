import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { NatsConnection } from '@nats-io/transport-node';
import { errorMessage } from '../../../common/errors.js';
import type { NatsUrl } from '../../../common/url.js';
import { connectNats } from '../../../io/nats/connect.js';
import type { Occurrence } from '../../telemetry/events.js';
import { PORT } from '../../telemetry/shared-counters.js';
import * as limits from './limits.js';
import { Link } from './link.js';
import { type Outbox, OutboxReader } from './outbox.js';

export interface PublisherSetup {
  /** The port's name and counters. */
  readonly name: string;
  readonly slots: Float64Array;
  readonly url: NatsUrl;
  /** What the URL's host was looked up as. */
  readonly address: string;
  readonly outbox: Outbox;
}

/** Keeps a port connected to its server. Between connections the port's queue holds its messages. */
export class Publisher {
  /** Resolves when the first attempt to connect has succeeded or failed. */
  readonly tried: Promise<void>;
  private readonly finished: Promise<void>;
  private markTried: () => void = () => undefined;
  private hangUp = new AbortController();
  private readonly stopped = new AbortController();
  private isClosing = false;
  /** Why the last attempt failed. An outage is reported once for each reason, not for each attempt. */
  private obstacle: string | undefined;
  private readonly refusals = new Map<string, number>();
  private readonly outbox: OutboxReader;
  /** Losses that the next connection tells subscribers of. */
  private untold = 0;
  private stallReportedAtMs = -Infinity;

  constructor(
    private readonly setup: PublisherSetup,
    private readonly report: (event: Occurrence) => void,
  ) {
    this.outbox = new OutboxReader(setup.outbox);
    this.tried = new Promise((resolve) => (this.markTried = resolve));
    this.finished = this.stayConnected();
  }

  async close(): Promise<void> {
    const stop = (): void => {
      this.stopped.abort();
      this.hangUp.abort();
    };
    this.isClosing = true;
    const timer = setTimeout(stop, limits.CLOSING_PATIENCE_MS);
    if (this.obstacle !== undefined) stop();
    await this.finished;
    clearTimeout(timer);
    let left = 0;
    this.outbox.drain({ takeMessage: () => left++, takeSkip: () => undefined });
    if (left > 0) this.fail(left, `closed with ${left} messages that its NATS server had not taken`);
  }

  private async stayConnected(): Promise<void> {
    const { signal } = this.stopped;
    for (let waitMs = limits.FIRST_RETRY_MS; !this.isClosing;) {
      const startMs = performance.now();
      this.hangUp = new AbortController();
      await this.serveConnection().catch((error: unknown) => this.noteObstacle(error));
      this.hangUp.abort();
      this.markTried();
      if (this.isClosing) return;
      if (performance.now() - startMs > limits.MAX_RETRY_MS) waitMs = limits.FIRST_RETRY_MS;
      await sleep(waitMs, undefined, { signal }).catch(() => undefined);
      waitMs = Math.min(2 * waitMs, limits.MAX_RETRY_MS);
    }
  }

  /** The client does not reconnect, since it would discard what it holds without a count. */
  private connect(): Promise<NatsConnection> {
    const { name, url, address } = this.setup;
    return connectNats({
      servers: [`${address}:${url.port}`],
      access: url.access,
      certifiedHost: url.host,
      hangUp: this.hangUp.signal,
      client: {
        name: `itchswitch ${name}`,
        reconnect: false,
        timeout: limits.SERVER_PATIENCE_MS,
        pingInterval: limits.PING_PERIOD_MS,
        maxPingOut: limits.SERVER_PATIENCE_MS / limits.PING_PERIOD_MS,
      },
    });
  }

  private async serveConnection(): Promise<void> {
    const { setup, outbox, refusals } = this;
    const connection = await this.connect();
    const link = new Link(connection, setup.url.prefix, this.untold, (why) =>
      refusals.set(why, (refusals.get(why) ?? 0) + 1),
    );
    this.obstacle = undefined;
    outbox.accept(true);
    this.markTried();
    const message = `port ${setup.name} is connected to its NATS server`;
    this.report({ level: 'info', kind: 'port-connected', message });
    let isComplete = false;
    try {
      isComplete = await this.pump(link);
    } finally {
      outbox.accept(false);
      this.untold = link.inDoubt;
      const count = link.unconfirmed;
      const doubt = count > 0 ? `, and ${count} messages may not have reached it` : '';
      if (!isComplete) this.fail(count, `lost its NATS server${doubt}`);
      await connection.close();
      this.reportRefusals();
    }
  }

  /** Returns true once the port has closed and all its messages are confirmed, or false if the link breaks first. */
  private async pump(link: Link): Promise<boolean> {
    while (!link.isBroken && !this.stopped.signal.aborted) {
      const taken = link.publishBatch(this.outbox);
      if (taken === 0 && link.isIdle && this.isClosing) return true;
      await (taken === limits.MESSAGES_PER_BATCH ? nextTurn() : sleep(limits.POLL_MS));
      this.reportRefusals();
      if (link.waitedMs > limits.STALL_MS) this.reportStall();
    }
    return false;
  }

  private reportStall(): void {
    if (performance.now() - this.stallReportedAtMs < limits.STALL_REPORT_MS) return;
    this.stallReportedAtMs = performance.now();
    const message =
      `the NATS server is holding port ${this.setup.name} back, as it does when one subscriber has stopped reading; ` +
      'look for a slow consumer in its log, and lower its write_deadline';
    this.report({ level: 'warning', kind: 'port-stalled', message });
  }

  private reportRefusals(): void {
    for (const [why, count] of this.refusals) {
      this.fail(count, `could not publish ${count} messages that were ${why}`);
      this.refusals.delete(why);
    }
  }

  private noteObstacle(error: unknown): void {
    const detail = errorMessage(error);
    if (detail === this.obstacle || this.isClosing) return;
    this.obstacle = detail;
    const message = `port ${this.setup.name} cannot connect to its NATS server, and queues its messages meanwhile`;
    this.report({ level: 'warning', kind: 'send-failed', message, detail });
  }

  private fail(count: number, what: string): void {
    const { name, slots } = this.setup;
    slots[PORT.sendFailures] += count;
    this.report({ level: 'warning', kind: 'send-failed', count, message: `port ${name} ${what}` });
  }
}
