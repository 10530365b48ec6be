import { UserError } from '../../common/errors.js';
import { BatchNetwork } from './batch/batch-network.js';
import { loadLibc } from './batch/libc.js';
import type { Network, NetworkOptions } from './udp.js';

/** Why this host falls back to `node:dgram`, or undefined if it has the batched path. */
export function whyNoBatchedIo(): string | undefined {
  const libc = loadLibc();
  return libc instanceof Error ? libc.message.split('\n')[0] : undefined;
}

export async function openNetwork(options: NetworkOptions = {}): Promise<Network> {
  const libc = options.io === 'dgram' ? undefined : loadLibc();
  if (libc !== undefined && !(libc instanceof Error)) return new BatchNetwork(libc, options);
  if (options.io === 'batch')
    throw new UserError(`--io batch is not available: ${whyNoBatchedIo()}; use --io dgram`);
  const { DgramNetwork } = await import('./dgram/dgram-network.js');
  return new DgramNetwork(options);
}
