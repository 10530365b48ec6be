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
  if (libc !== undefined && !(libc instanceof Error)) {
    if (options.io !== 'xdp') return new BatchNetwork(libc, options);
    const { XdpNetwork } = await import('../xdp/xdp-network.js');
    return new XdpNetwork(libc, options);
  }
  if (options.io === 'batch' || options.io === 'xdp')
    throw new UserError(`--io ${options.io} is not available: ${whyNoBatchedIo()}; use --io dgram`);
  const { DgramNetwork } = await import('./dgram/dgram-network.js');
  return new DgramNetwork(options);
}
