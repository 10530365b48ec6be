import type { Format } from '../../format/format.js';
import {
  resolveServices,
  resolveSoupServer,
  type ServingOptions,
  type SoupEndpoint,
  type SoupService,
  type SoupServices,
} from '../../io/tcp/soup-endpoint.js';
import { SOUP_COUNTERS } from '../../io/tcp/soup-server.js';
import { UsageError } from '../../common/errors.js';
import { requireItch } from '../books/itch.js';
import { SWITCH } from '../telemetry/shared-counters.js';

export interface SoupOptions extends ServingOptions {
  /** Keep every live order and each symbol's state. `snapshot` and `serveSnapshot` imply it. */
  readonly books?: boolean;
  /** The `soup://` URL of the feed's snapshot server, for a late start and to mend a loss. */
  readonly snapshot?: string;
}

export interface SoupSettings extends SoupServices {
  readonly books: boolean;
  readonly snapshotSource: SoupEndpoint | undefined;
}

export async function resolveSoup(
  options: SoupOptions,
  format: Format,
  switchSlots: Float64Array,
): Promise<SoupSettings> {
  const { snapshot, serveSnapshot } = options;
  const books = options.books === true || (snapshot ?? serveSnapshot) !== undefined;
  if (books && format.book === undefined)
    throw new UsageError('this format has no @book messages, so it has no books');
  if (snapshot !== undefined) requireItch(format, '--snapshot');
  const { streams, snapshots } = await resolveServices(options, false);
  const counted = (service: SoupService | undefined, firstSlot: number): SoupService | undefined =>
    service && {
      ...service,
      counters: switchSlots.subarray(firstSlot, firstSlot + Object.keys(SOUP_COUNTERS).length),
    };
  return {
    books,
    streams: counted(streams, SWITCH.soupClients),
    snapshots: counted(snapshots, SWITCH.snapshotClients),
    snapshotSource: snapshot === undefined ? undefined : await resolveSoupServer(snapshot),
  };
}
