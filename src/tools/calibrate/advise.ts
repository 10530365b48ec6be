import { readFileSync } from 'node:fs';
import { DEFAULT_RECEIVE_BUFFER_BYTES, SEND_BUFFER_BYTES } from '../../io/udp/udp.js';
import type { HostFigures } from './measure-host.js';

/** A larger batch makes its first packet wait for the rest, so it must pay by more than this. */
const WORTHWHILE_GAIN = 1.1;
/** A spinning worker needs a core of its own, beside those for interrupts and the main thread. */
const CORES_TO_SPIN = 4;

const WANTED_SYSCTLS = {
  'net.core.rmem_max': DEFAULT_RECEIVE_BUFFER_BYTES,
  'net.core.wmem_max': SEND_BUFFER_BYTES,
  'net.core.netdev_max_backlog': 10_000,
};

export interface Advice {
  readonly flags: readonly string[];
  /** Those that are too low on this host. */
  readonly sysctls: readonly { readonly name: string; readonly current: number; readonly wanted: number }[];
}

/** NaN where the host has no such setting. */
function readSysctl(name: string): number {
  try {
    return Number(readFileSync(`/proc/sys/${name.replaceAll('.', '/')}`, 'utf8'));
  } catch {
    return NaN;
  }
}

export function advise({ cores, io, batch }: HostFigures): Advice {
  const flags = ['--io', io];
  if (batch !== undefined) {
    const least = Math.min(...batch.receiveNs.map(({ ns }) => ns));
    flags.push('--batch', String(batch.receiveNs.find(({ ns }) => ns <= least * WORTHWHILE_GAIN)!.batch));
    if (cores >= CORES_TO_SPIN) flags.push('--spin');
  }
  const sysctls = Object.entries(WANTED_SYSCTLS)
    .map(([name, wanted]) => ({ name, current: readSysctl(name), wanted }))
    .filter(({ current, wanted }) => current < wanted);
  return { flags, sysctls };
}
