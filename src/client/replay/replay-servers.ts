import { setTimeout as sleep } from 'node:timers/promises';
import type { Format } from '../../format/format.js';
import type { ServerEvents } from '../../io/tcp/server-thread.js';
import { resolveServices, type ServingOptions } from '../../io/tcp/soup-endpoint.js';
import { openSoupStreams, type SoupStreams } from '../../io/transport/soup-streams.js';
import { SNAPSHOT_LINGER_MS } from '../limits.js';
import type { Publisher } from './publisher.js';
import { ReplayBooks } from './replay-books.js';

export interface ReplayServerOptions extends ServingOptions {
  readonly format: Format;
  readonly signal?: AbortSignal;
  readonly onWarning?: (text: string) => void;
}

/** The Soup servers of a replay. Each has a thread, since the replay keeps its own for milliseconds at a time. */
export class ReplayServers implements ServerEvents {
  /** Resolves at the first login to the stream, or when the replay is stopped. */
  readonly firstLogin: Promise<void>;
  streams: SoupStreams | undefined = undefined;
  books: ReplayBooks | undefined = undefined;
  cutOff = 0;
  onFirstLogin!: () => void;

  private constructor(private readonly options: ReplayServerOptions) {
    this.firstLogin = new Promise((resolve) => (this.onFirstLogin = resolve));
    options.signal?.addEventListener('abort', this.onFirstLogin);
  }

  static async open({ session, ring }: Publisher, options: ReplayServerOptions): Promise<ReplayServers> {
    const { streams, snapshots } = await resolveServices(options, true);
    const servers = new ReplayServers(options);
    try {
      servers.streams = streams && (await openSoupStreams(streams, servers));
      if (ring)
        servers.streams?.post({ kind: 'serve', port: '', session: session.name, memory: ring.memory });
      const books = snapshots && { ...snapshots, format: options.format, session: session.name };
      servers.books = books && (await ReplayBooks.open(books, servers));
    } catch (error) {
      servers.abort();
      throw error;
    }
    return servers;
  }

  /** For the `ready` line. */
  get addresses(): string[] {
    const { streams, books } = this;
    return [streams && `soup ${streams.url}`, books && `snapshot ${books.thread.url}`].filter(
      (one) => one !== undefined,
    );
  }

  onCutOff(peer: string): void {
    this.cutOff++;
    this.options.onWarning?.(`the Soup client at ${peer} fell too far behind, and was cut off`);
  }

  onFailure(text: string): void {
    this.options.onWarning?.(text);
  }

  /** Waits for the clients that keep reading, unless the replay is stopped. */
  async close(): Promise<void> {
    const { signal } = this.options;
    if (this.books) await sleep(SNAPSHOT_LINGER_MS, undefined, { signal }).catch(() => undefined);
    signal?.addEventListener('abort', () => this.abort());
    await Promise.all([this.streams?.close(), this.books?.thread.close()]);
  }

  private abort(): void {
    this.streams?.abort();
    this.books?.thread.abort();
  }
}
