import { showAddress } from '../../common/ipv4.js';
import { readSendDrops, readUnresolvedHosts } from '../../io/udp/dgram/kernel-tables.js';
import { ARP_PATIENCE_MS } from '../limits.js';
import type { PortPlan } from '../protocol.js';
import type { Occurrence } from './events.js';
import { PORT, SWITCH } from './shared-counters.js';

/** `node:dgram` is not told of packets that the kernel drops after taking them, so the kernel's own counts stand in. */
export class DgramAlarms {
  private sendDrops = readSendDrops();
  /** By port, since when its host has not answered. It is Infinity once that has been said. */
  private silentSinceMs = new Map<number, number>();

  constructor(
    private readonly switchCounters: Float64Array,
    private readonly report: (event: Occurrence) => void,
  ) {}

  check(ports: readonly PortPlan[]): void {
    this.checkNeighbours(ports);
    const count = readSendDrops() - this.sendDrops;
    if (count <= 0) return;
    this.sendDrops += count;
    this.switchCounters[SWITCH.kernelSendDrops] += count;
    const message =
      `the kernel dropped ${count} UDP packets of this host, as a device's queue was full; ` +
      'with --io batch the ports would wait for room';
    this.report({ level: 'warning', kind: 'kernel-drops', count, message });
  }

  private checkNeighbours(ports: readonly PortPlan[]): void {
    const unresolved = readUnresolvedHosts();
    const nowMs = performance.now();
    const before = this.silentSinceMs;
    this.silentSinceMs = new Map();
    for (const { id, name, target, slots } of ports) {
      if (target.udp === undefined || !unresolved.has(target.udp.address) || slots[PORT.packets] === 0)
        continue;
      const sinceMs = before.get(id) ?? nowMs;
      const isDue = nowMs - sinceMs >= ARP_PATIENCE_MS;
      this.silentSinceMs.set(id, isDue ? Infinity : sinceMs);
      if (!isDue) continue;
      const message = `port ${name} cannot send (EHOSTUNREACH): its host does not answer ARP`;
      const detail = `to ${showAddress(target.udp.address)}:${target.udp.port}`;
      this.report({ level: 'warning', kind: 'send-failed', port: name, message, detail });
    }
  }
}
