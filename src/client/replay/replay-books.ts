import { setTimeout as sleep } from 'node:timers/promises';
import type { Format } from '../../format/format.js';
import { type ServerEvents, ServerThread } from '../../io/tcp/server-thread.js';
import type { SoupService } from '../../io/tcp/soup-endpoint.js';
import { MAX_BOOKS_LAG } from '../limits.js';

/** Slots of `ReplayBooksData.progress`, in messages: how many have been sent, and how many the books take in. */
export const [SENT, TAKEN] = [0, 1];

export interface ReplayBooksData extends SoupService {
  readonly format: Format;
  readonly session: string;
  readonly progress: Float64Array;
}

export interface Stretch {
  readonly blocks: Uint8Array;
  readonly count: number;
}

export type BooksCommand = ({ readonly kind: 'stretch' } & Stretch) | { readonly kind: 'close' };

/** The replay's side of the thread that keeps the books of what it has sent, and serves their snapshots. */
export class ReplayBooks {
  private constructor(
    readonly thread: ServerThread<BooksCommand>,
    private readonly progress: Float64Array,
  ) {}

  static async open(data: Omit<ReplayBooksData, 'progress'>, events: ServerEvents): Promise<ReplayBooks> {
    const progress = new Float64Array(new SharedArrayBuffer(2 * Float64Array.BYTES_PER_ELEMENT));
    const whole: ReplayBooksData = { ...data, progress };
    const module = new URL('replay-books-thread.js', import.meta.url);
    return new ReplayBooks(await ServerThread.open(module, whole, events), progress);
  }

  /** Hands over the blocks that are about to be sent. A replay at full speed waits here for books that lag. */
  async expect(blocks: Uint8Array<ArrayBuffer>, count: number): Promise<void> {
    const { thread, progress } = this;
    if (count > 0) thread.post({ kind: 'stretch', blocks, count }, [blocks.buffer]);
    while (count > 0 && progress[SENT] - progress[TAKEN] > MAX_BOOKS_LAG && !thread.hasExited) await sleep(1);
  }

  /** Call it before the messages leave, so that no snapshot is older than what a subscriber has seen. */
  noteSent(messages: number): void {
    this.progress[SENT] = messages;
  }
}
