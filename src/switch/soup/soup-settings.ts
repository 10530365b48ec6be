import { UsageError } from '../../common/errors.js';
import { readSoupUsers, resolveSoupListener } from '../../io/tcp/soup-endpoint.js';
import { SOUP_COUNTERS, type SoupService } from '../../io/tcp/soup-server.js';
import { SWITCH } from '../telemetry/shared-counters.js';

export interface SoupOptions {
  /** The `soup://` URL at which to serve the ports' streams over SoupBinTCP. */
  readonly serveSoup?: string;
  /** A file with lines of `USER PASSWORD PORT`. With it, every Soup login needs its password. */
  readonly soupUsers?: string;
}

export interface SoupSettings {
  readonly streams: SoupService | undefined;
}

export async function settleSoup(options: SoupOptions, switchCells: Float64Array): Promise<SoupSettings> {
  const { serveSoup, soupUsers } = options;
  if (soupUsers !== undefined && serveSoup === undefined)
    throw new UsageError('--soup-users needs --serve-soup or --serve-snapshot');
  const users = soupUsers === undefined ? undefined : readSoupUsers(soupUsers);
  const service = async (url: string | undefined, firstSlot: number): Promise<SoupService | undefined> => {
    if (url === undefined) return undefined;
    const counters = switchCells.subarray(firstSlot, firstSlot + Object.keys(SOUP_COUNTERS).length);
    return { endpoint: await resolveSoupListener(url), users, hasOneStream: false, counters };
  };
  return { streams: await service(serveSoup, SWITCH.soupClients) };
}
