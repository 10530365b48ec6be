import { UsageError } from '../common/errors.js';
import { LOSS_ACTIONS, type LossAction, parseUdpUrl } from '../common/url.js';
import type { Format } from '../format/format.js';
import { loadFormat } from '../format/load-format.js';
import { MAX_REWIND_BYTES } from '../protocols/mold/limits.js';
import { resolveLine } from '../io/transport/line-endpoint.js';
import { resolveEndpoint } from '../io/udp/endpoint.js';
import {
  DEFAULT_RECEIVE_BUFFER_BYTES,
  type Endpoint,
  MAX_BATCH_SIZE,
  type NetworkOptions,
} from '../io/udp/udp.js';
import { type ClusterSettings, resolveCluster } from './cluster/cluster-settings.js';
import type { OwnNode } from './fabric/own-node.js';
import { MIN_JOURNAL_LIMIT } from './journal/limits.js';
import { DEFAULT_PORT_REWIND_BYTES, MAX_WORKERS } from './limits.js';
import type { FeedSetup } from './protocol.js';
import { createSlots, createHistogramSlots, LINE, SWITCH } from './telemetry/shared-counters.js';
import { resolveSoup, type SoupSettings } from './soup/soup-settings.js';
import { createDirectory } from './telemetry/shared-directory.js';
import type { SwitchOptions } from './switch.js';

/** The options, checked, with their defaults filled in and their names looked up. */
export interface Settings {
  readonly rulePaths: readonly string[];
  readonly format: Format;
  readonly workers: number;
  readonly network: NetworkOptions;
  readonly feed: FeedSetup;
  readonly onLoss: LossAction | undefined;
  readonly fabric: OwnNode | undefined;
  readonly serveRewind: Endpoint | undefined;
  readonly soup: SoupSettings;
  readonly rewindBytes: number | undefined;
  readonly cluster: ClusterSettings | undefined;
  readonly journal: string | undefined;
  readonly journalLimit: number | undefined;
}

function checkWhole(name: string, value: number | undefined, max: number): void {
  if (value !== undefined && !(Number.isInteger(value) && value >= 1 && value <= max))
    throw new UsageError(`${name} must be a whole number from 1 to ${max}, not ${value}`);
}

function resolve(url: string): Promise<Endpoint> {
  return resolveEndpoint(parseUdpUrl(url));
}

async function loadOwnNode({ fabric, node }: SwitchOptions): Promise<OwnNode | undefined> {
  if (fabric === undefined && node === undefined) return undefined;
  if (fabric === undefined || node === undefined)
    throw new UsageError(
      'give --fabric and --node together: the fabric file, and which of its nodes this switch is',
    );
  return (await import('./fabric/own-node.js')).OwnNode.load(fabric, node);
}

export async function resolveSettings(options: SwitchOptions): Promise<Settings> {
  const { workers = 1, io, spin, batch, session, gapTimeoutMs, onLoss } = options;
  const { receiveBufferBytes = DEFAULT_RECEIVE_BUFFER_BYTES, rewindBytes = DEFAULT_PORT_REWIND_BYTES } =
    options;
  checkWhole('workers', workers, MAX_WORKERS);
  checkWhole('batch', batch, MAX_BATCH_SIZE);
  checkWhole('receiveBufferBytes', receiveBufferBytes, 2 ** 30);
  checkWhole('rewindBytes', rewindBytes, MAX_REWIND_BYTES);
  if (gapTimeoutMs !== undefined && !(gapTimeoutMs >= 0))
    throw new UsageError('gapTimeoutMs must be 0 or more');
  if (onLoss !== undefined && !LOSS_ACTIONS.includes(onLoss))
    throw new UsageError('onLoss must be gap, continue or new-session');
  const { journal, journalLimit } = options;
  if (journalLimit !== undefined && journal === undefined)
    throw new UsageError('--journal-limit needs --journal');
  if (journalLimit !== undefined && !(journalLimit >= MIN_JOURNAL_LIMIT))
    throw new UsageError(
      `--journal-limit must be at least ${MIN_JOURNAL_LIMIT >> 10}K, not ${journalLimit} bytes`,
    );
  const lines = await Promise.all(options.feeds.map(resolveLine));
  const rewind = options.rewind === undefined ? undefined : await resolve(options.rewind);
  const serveRewind = options.serveRewind === undefined ? undefined : await resolve(options.serveRewind);
  const format = loadFormat(options.format);
  const switchSlots = createSlots(SWITCH);
  const soup = await resolveSoup(options, format, switchSlots);
  return {
    rulePaths: options.rules,
    format,
    workers,
    network: { io, spin, batchSize: batch },
    feed: {
      lines,
      rewind,
      session,
      gapTimeoutMs,
      receiveBufferBytes,
      switchSlots,
      sinceArrival: createHistogramSlots(),
      directory: createDirectory(),
      lineSlots: lines.map(() => createSlots(LINE)),
    },
    onLoss,
    fabric: await loadOwnNode(options),
    serveRewind,
    cluster: resolveCluster(options, format),
    journal,
    journalLimit,
    soup,
    rewindBytes: (serveRewind ?? soup.streams) && rewindBytes,
  };
}
