import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { errorMessage, UserError } from '../../../common/errors.js';
import { showAddress } from '../../../common/ipv4.js';
import { resolveHost } from '../../../io/udp/endpoint.js';
import type { Occurrence } from '../../telemetry/events.js';
import type { OpenRelay, Relay, RelaySource } from './relay.js';
import { dial } from './dial.js';
import * as limits from './limits.js';
import { Link } from './link.js';

/** Keeps a port connected to its server. Between connections the port's queue holds its messages. */
class NatsRelay implements Relay {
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

  constructor(
    private readonly server: string,
    private readonly source: RelaySource,
    private readonly report: (event: Occurrence) => void,
  ) {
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
    const left = this.source.drain(() => undefined);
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
      if (performance.now() - startMs > limits.LONGEST_RETRY_MS) waitMs = limits.FIRST_RETRY_MS;
      await sleep(waitMs, undefined, { signal }).catch(() => undefined);
      waitMs = Math.min(2 * waitMs, limits.LONGEST_RETRY_MS);
    }
  }

  private async serveConnection(): Promise<void> {
    const { source, refusals } = this;
    const connection = await dial(this.server, `itchswitch ${source.name}`, this.hangUp.signal);
    const link = new Link(connection, source, (why) => refusals.set(why, (refusals.get(why) ?? 0) + 1));
    this.obstacle = undefined;
    source.accept(true);
    this.markTried();
    const message = `port ${source.name} is connected to its NATS server`;
    this.report({ level: 'info', kind: 'port-connected', message });
    let isComplete = false;
    try {
      isComplete = await this.pump(link);
    } finally {
      source.accept(false);
      const count = link.unconfirmed;
      if (!isComplete)
        this.fail(count, `lost its NATS server, and ${count} messages may not have reached it`);
      await connection.close();
      this.reportRefusals();
    }
  }

  /** Returns true once the port has closed and all its messages are confirmed, or false if the link breaks first. */
  private async pump(link: Link): Promise<boolean> {
    while (!link.isBroken && !this.stopped.signal.aborted) {
      const taken = link.publishBatch();
      if (taken === 0 && link.unconfirmed === 0 && this.isClosing) return true;
      await (taken === limits.MESSAGES_PER_BATCH ? nextTurn() : sleep(limits.POLL_MS));
      this.reportRefusals();
    }
    return false;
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
    const message = `port ${this.source.name} cannot connect to its NATS server, and queues its messages meanwhile`;
    this.report({ level: 'warning', kind: 'send-failed', message, detail });
  }

  private fail(count: number, what: string): void {
    const { source } = this;
    source.countFailures(count);
    this.report({ level: 'warning', kind: 'send-failed', count, message: `port ${source.name} ${what}` });
  }
}

/** The host is looked up once, here. A server that is down is no reason to refuse the rules. */
export const openNatsRelay: OpenRelay = async (source, report) => {
  const address = await resolveHost(source.url.host).catch((error: unknown) => {
    throw new UserError(`port ${source.name}: ${errorMessage(error)}`);
  });
  const relay = new NatsRelay(`${showAddress(address >>> 0)}:${source.url.port}`, source, report);
  await Promise.race([relay.tried, sleep(limits.OPENING_PATIENCE_MS, undefined, { ref: false })]);
  return relay;
};
