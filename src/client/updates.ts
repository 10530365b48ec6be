import type { Format } from '../format/format.js';
import type { LossCause } from '../protocols/mold/sequencer-types.js';
import type { LineEndpoint } from '../io/transport/line-endpoint.js';
import type { Endpoint, IoKind, WakerHandle } from '../io/udp/udp.js';

/** Messages that will never arrive. */
export interface Loss {
  /** The sequence number of the first, or 0 if they had no numbers. */
  readonly first: number;
  readonly count: number;
  /**
   * `timeout`, `overflow` or `end`: a gap was not filled in time. `backlog`: the reader fell too far behind.
   * `snapshot`: the snapshot lacks what its server lost, which counts as one message.
   */
  readonly cause: LossCause | 'backlog' | 'snapshot';
}

export interface SubscriptionCounters {
  /** Messages received in order, whether or not they have been read yet. */
  readonly messages: number;
  readonly lost: number;
  /** Messages that came back through `rewind`. */
  readonly recovered: number;
  readonly duplicates: number;
}

/** What the receiving thread posts, in stream order. */
export type Update =
  | { readonly kind: 'ready'; readonly ports: readonly number[] }
  | { readonly kind: 'session'; readonly name: string; readonly first: number }
  | { readonly kind: 'blocks'; readonly first: number; readonly blocks: Uint8Array }
  | { readonly kind: 'loss'; readonly loss: Loss }
  /** With `mayHideLoss`, messages may be missing though no gap shows it. */
  | { readonly kind: 'warning'; readonly text: string; readonly mayHideLoss?: boolean }
  | { readonly kind: 'failure'; readonly text: string; readonly exitStatus: 1 | 2 };

/** Slots of `ReceiverData.control`. */
export const UNREAD_BYTES = 0;
export const CLOSING = 1;
/** Slots of `ReceiverData.counters`. */
export const [MESSAGES, LOST, RECOVERED, DUPLICATES, MISSED_AT_START] = [0, 1, 2, 3, 4];

export interface ReceiverData {
  readonly lines: readonly LineEndpoint[];
  readonly rewind: Endpoint | undefined;
  readonly format: Format;
  readonly framing: 'moldudp64' | 'either';
  readonly session: string | undefined;
  readonly gapTimeoutMs: number | undefined;
  readonly bufferBytes: number;
  readonly follow: boolean;
  /** A snapshot stands for what came before the first packet. */
  readonly hasSnapshot: boolean;
  readonly io: IoKind | undefined;
  readonly waker: WakerHandle;
  readonly control: Int32Array;
  readonly counters: Float64Array;
}

export function describeLoss({ first, count, cause }: Loss): string {
  if (cause === 'snapshot') return 'the snapshot is incomplete: its server has missed messages of the feed';
  const range = count === 1 ? `${first}` : `${first} to ${first + count - 1}`;
  const why = {
    timeout: 'the gap was not filled in time',
    overflow: 'too much was waiting behind the gap',
    end: 'the gap was still open at the end',
    backlog: 'the reader fell too far behind',
  }[cause];
  return `lost ${count} ${count === 1 ? 'message' : 'messages'}${first > 0 ? ` (sequence ${range})` : ''}: ${why}`;
}
