import { type NatsConnection, PermissionViolationError } from '@nats-io/transport-node';
import * as limits from './limits.js';
import type { OutboxReader, OutboxSink } from './outbox.js';
import { subjectFor } from './subject.js';

interface Batch {
  messages: number;
  bytes: number;
  /** The losses that its notices told of. */
  noticed: number;
  readonly sentAtMs: number;
}

function newBatch(): Batch {
  return { messages: 0, bytes: 0, noticed: 0, sentAtMs: performance.now() };
}

/**
 * Publishes over one connection. A ping follows each batch, and since the server works in order, its answer confirms
 * the batch. So the client holds a bounded amount, and it is known what a broken connection leaves in doubt.
 */
export class Link implements OutboxSink {
  /** Messages that were published and may not have reached the server. */
  unconfirmed = 0;
  private unconfirmedBytes = 0;
  private readonly batches: Batch[] = [];
  private batch = newBatch();

  /** `untold` counts the losses that subscribers have yet to hear of, such as those of an earlier connection. */
  constructor(
    private readonly connection: NatsConnection,
    private readonly prefix: string,
    private untold: number,
    private readonly onRefused: (reason: string) => void,
  ) {
    void this.watchRefusals();
  }

  /** How long the server has taken so far over the oldest batch. */
  get waitedMs(): number {
    return this.batches.length > 0 ? performance.now() - this.batches[0].sentAtMs : 0;
  }

  get isBroken(): boolean {
    return this.connection.isClosed() || this.waitedMs > limits.SERVER_PATIENCE_MS;
  }

  get isIdle(): boolean {
    return this.batches.length === 0 && this.untold === 0;
  }

  /** What the next connection must tell subscribers of, if this one breaks now. */
  get inDoubt(): number {
    return this.batches.reduce((sum, { noticed }) => sum + noticed, this.untold + this.unconfirmed);
  }

  /** Takes a batch from the outbox, if there is room for one, and returns how many records it took. */
  publishBatch(outbox: OutboxReader): number {
    if (this.unconfirmedBytes >= limits.MAX_UNCONFIRMED_BYTES) return 0;
    const room = Math.min(limits.MESSAGES_PER_BATCH, limits.MAX_UNCONFIRMED_MESSAGES - this.unconfirmed);
    const batch = (this.batch = newBatch());
    const taken = outbox.drain(this, room);
    if (this.untold > 0) this.publishNotice();
    if (batch.messages + batch.noticed > 0) this.awaitConfirmation(batch);
    return taken;
  }

  takeMessage(symbol: string, message: Uint8Array): void {
    const { connection, batch } = this;
    if (message.length > (connection.info?.max_payload ?? Infinity))
      return this.refuse("larger than the server's max_payload");
    if (this.untold > 0) this.publishNotice();
    const subject = subjectFor(this.prefix, symbol);
    // The client keeps the bytes until it writes, and by then the worker may have reused their place.
    connection.publish(subject, Buffer.from(message));
    batch.messages++;
    batch.bytes += subject.length + message.length;
  }

  takeSkip(count: number): void {
    this.untold += count;
  }

  /** NATS messages have no numbers to show a gap. The bare prefix is a subject that `PREFIX.>` does not match. */
  private publishNotice(): void {
    this.connection.publish(this.prefix, JSON.stringify({ lost: this.untold }));
    this.batch.noticed += this.untold;
    this.untold = 0;
  }

  private refuse(reason: string): void {
    this.untold++;
    this.onRefused(reason);
  }

  private awaitConfirmation(batch: Batch): void {
    this.batches.push(batch);
    this.unconfirmed += batch.messages;
    this.unconfirmedBytes += batch.bytes;
    const confirm = (): void => {
      this.batches.shift();
      this.unconfirmed -= batch.messages;
      this.unconfirmedBytes -= batch.bytes;
    };
    // It fails only with the connection, and the batch then stays unconfirmed.
    this.connection.flush().then(confirm, () => undefined);
  }

  /** The server answers each message that its permissions forbid with an error, and stays connected. */
  private async watchRefusals(): Promise<void> {
    for await (const status of this.connection.status()) {
      if (status.type !== 'error' || !(status.error instanceof PermissionViolationError)) continue;
      if (status.error.subject !== this.prefix) this.refuse("forbidden by the server's permissions");
    }
  }
}
