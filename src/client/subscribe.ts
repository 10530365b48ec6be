import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import { loadFormat } from '../format/load-format.js';
import { LossError } from './loss-error.js';
import { type Message, MessageReader } from './message.js';
import { Receiver, type ReceiverOptions } from './receiver.js';
import type { Loss, SubscriptionCounters } from './updates.js';

export type { Loss, Message, SubscriptionCounters };

export interface SubscribeOptions extends ReceiverOptions {
  /** The path of a format file. The default is ITCH 5.0. */
  readonly format?: string;
  /** Called between the messages before and after a loss. Without it, a loss ends the loop with a `LossError`. */
  readonly onLoss?: (loss: Loss) => void;
  /** Told of a late join, a silent line and packets that are ignored. */
  readonly onWarning?: (text: string) => void;
}

/** A stream's messages, once each and in order. The loop ends with the session, and leaving it closes the stream. */
export interface Subscription extends AsyncIterable<Message> {
  /** The UDP port that it listens on, which the system chooses if the URL says 0. */
  readonly port: number;
  /** The name of the session that is being read, once it is known. */
  readonly session: string | undefined;
  readonly counters: SubscriptionCounters;
  /** Messages that had been sent before it joined their session, and that it did not wait for. */
  readonly missedAtStart: number;
  /** Stops listening. The loop still gets the messages that had arrived. */
  close(): Promise<void>;
}

/**
 * Receives a MoldUDP64 stream, from one URL or an A/B pair, and resolves once it listens. A thread of its own reads
 * the sockets and mends gaps, so the caller's event loop is neither blocked nor relied on.
 *
 * @example
 * for await (const message of await subscribe('udp://127.0.0.1:31001')) {
 *   if (message.type === 'P') console.log(message.symbol, message.number('price'));
 * }
 */
export async function subscribe(
  url: string | readonly string[],
  options: SubscribeOptions = {},
): Promise<Subscription> {
  const format = loadFormat(options.format);
  const receiver = await Receiver.open(typeof url === 'string' ? [url] : url, format, options);
  const reader = new MessageReader(format);
  let session: string | undefined;

  async function* read(): AsyncGenerator<Message, void> {
    for await (const update of receiver.updates()) {
      if (update.kind === 'blocks') {
        const view = new DataView(update.blocks.buffer);
        for (
          let at = 0, index = 0;
          at < view.byteLength;
          at += BLOCK_PREFIX_BYTES + view.getUint16(at), index++
        ) {
          yield reader.read(view, at, update.first === 0 ? 0 : update.first + index);
        }
      } else if (update.kind === 'session') {
        session = update.name;
        reader.startSession();
      } else if (update.kind === 'loss') {
        if (options.onLoss === undefined) throw new LossError(update.loss);
        options.onLoss(update.loss);
      } else if (update.kind === 'warning') options.onWarning?.(update.text);
    }
  }

  const messages = read();
  return {
    port: receiver.ports[0],
    get session() {
      return session;
    },
    get counters() {
      return receiver.counters;
    },
    get missedAtStart() {
      return receiver.missedAtStart;
    },
    close: () => receiver.close(),
    [Symbol.asyncIterator]: () => messages,
  };
}
