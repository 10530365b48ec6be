import { UsageError } from '../common/errors.js';
import { readSoupUsers, resolveSoupListener } from '../io/tcp/soup-endpoint.js';
import { SOUP_COUNTERS, type SoupService } from '../io/tcp/soup-server.js';
import { SoupStreams } from '../io/transport/soup-streams.js';
import type { Publisher } from './publisher.js';

export interface ReplayServerOptions {
  /** The URL at which to serve the session over SoupBinTCP. */
  readonly serveSoup?: string;
  readonly soupUsers?: string;
  readonly signal?: AbortSignal;
  readonly onWarning?: (text: string) => void;
}

/** The Soup servers of a replay. Each has a thread, since the replay keeps its own for milliseconds at a time. */
export class ReplayServers {
  /** Resolves at the first login to the stream, or when the replay is stopped. */
  readonly firstLogin: Promise<void>;
  streams: SoupStreams | undefined = undefined;
  cutOff = 0;
  private onFirstLogin!: () => void;

  private constructor(private readonly options: ReplayServerOptions) {
    this.firstLogin = new Promise((resolve) => (this.onFirstLogin = resolve));
    options.signal?.addEventListener('abort', this.onFirstLogin);
  }

  static async open(publisher: Publisher, options: ReplayServerOptions): Promise<ReplayServers> {
    const { serveSoup, soupUsers, onWarning = () => undefined } = options;
    if (soupUsers !== undefined && serveSoup === undefined)
      throw new UsageError('--soup-users needs --serve-soup or --serve-snapshot');
    const users = soupUsers === undefined ? undefined : readSoupUsers(soupUsers);
    const service = async (url: string): Promise<SoupService> => ({
      endpoint: await resolveSoupListener(url),
      users,
      hasOneStream: true,
      counters: new Float64Array(Object.keys(SOUP_COUNTERS).length),
    });
    const servers = new ReplayServers(options);
    if (serveSoup !== undefined && publisher.ring !== undefined) {
      servers.streams = await SoupStreams.open(await service(serveSoup), {
        onFirstLogin: servers.onFirstLogin,
        onFailure: onWarning,
        onCutOff(peer) {
          servers.cutOff++;
          onWarning(
            `the Soup client at ${peer} fell behind the rewind memory, and was cut off; raise --rewind-size`,
          );
        },
      });
      servers.streams.serve('', publisher.session.name, publisher.ring.memory);
    }
    return servers;
  }

  /** Waits for the clients that keep reading, unless the replay is stopped. */
  async close(): Promise<void> {
    const { signal } = this.options;
    signal?.addEventListener('abort', () => this.streams?.abort());
    await this.streams?.close();
  }
}
