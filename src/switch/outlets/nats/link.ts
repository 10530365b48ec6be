import { type NatsConnection, PermissionViolationError } from '@nats-io/transport-node';
import type { RelaySource } from './relay.js';
import * as limits from './limits.js';
import { subjectFor } from './subject.js';

interface Batch {
  messages: number;
  bytes: number;
  readonly sentAtMs: number;
}

/**
 * Publishes over one connection. A ping follows each batch, and since the server works in order, its answer confirms
 * the batch. So the client holds a bounded amount, and it is known what a broken connection leaves in doubt.
 */
export class Link {
  /** Messages that were published and may not have reached the server. */
  unconfirmed = 0;
  private unconfirmedBytes = 0;
  private readonly batches: Batch[] = [];

  constructor(
    private readonly connection: NatsConnection,
    private readonly source: RelaySource,
    private readonly onRefused: (reason: string) => void,
  ) {
    void this.watchRefusals();
  }

  get isBroken(): boolean {
    const waitedMs = this.batches.length > 0 ? performance.now() - this.batches[0].sentAtMs : 0;
    return this.connection.isClosed() || waitedMs > limits.SERVER_PATIENCE_MS;
  }

  /** Takes a batch from the source, if there is room for one, and returns how many messages it took. */
  publishBatch(): number {
    const { connection, source } = this;
    if (this.unconfirmedBytes >= limits.MAX_UNCONFIRMED_BYTES) return 0;
    const room = Math.min(limits.MESSAGES_PER_BATCH, limits.MAX_UNCONFIRMED_MESSAGES - this.unconfirmed);
    const largest = connection.info?.max_payload ?? Infinity;
    const batch: Batch = { messages: 0, bytes: 0, sentAtMs: performance.now() };
    const taken = source.drain((symbol, message) => {
      if (message.length > largest) return this.onRefused("larger than the server's max_payload");
      const subject = subjectFor(source.url.prefix, symbol);
      // The client keeps the bytes until it writes, and by then the worker may have reused their place.
      connection.publish(subject, Buffer.from(message));
      batch.messages++;
      batch.bytes += subject.length + message.length;
    }, room);
    if (batch.messages > 0) this.awaitConfirmation(batch);
    return taken;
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
      if (status.type === 'error' && status.error instanceof PermissionViolationError)
        this.onRefused("forbidden by the server's permissions");
    }
  }
}
