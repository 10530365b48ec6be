// What `run` prints when it is ready, and when it has stopped.
import type { ManagedSwitch } from '../switch/switch.js';
import type { Counters } from '../switch/telemetry/counters.js';
import type { RunFlags } from './flags/run.js';

export function readyLine(
  running: ManagedSwitch,
  workers: number | undefined,
  controlUrl: string | undefined,
): string {
  const { rules, ports, cluster } = running.counters();
  const parts = [`feed ${running.feeds.join(' and ')}`, `rules ${rules}`, `ports ${ports.length}`];
  parts.push(`workers ${workers}`, `io ${running.io}`);
  if (running.serveRewind !== undefined) parts.push(`rewind ${running.serveRewind}`);
  if (running.serveSoup !== undefined) parts.push(`soup ${running.serveSoup}`);
  if (running.serveSnapshot !== undefined) parts.push(`snapshot ${running.serveSnapshot}`);
  if (cluster !== undefined) parts.push(`cluster ${cluster.name}`);
  if (controlUrl !== undefined) parts.push(`control ${controlUrl}`);
  return `ready: ${parts.join(', ')}`;
}

export function printSummary(
  counters: Counters,
  isSequenced: boolean,
  { json, log, serveSoup }: RunFlags,
): void {
  const { messages, forwarded, unmatched, duplicates, lost, malformedPackets } = counters;
  // As for `filter`, a packet that cannot be taken apart counts as one.
  const malformed = counters.malformed + malformedPackets;
  const byPort = (name: 'messages' | 'dropped' | 'sendFailures'): Record<string, number> =>
    Object.fromEntries(counters.ports.map((port) => [port.name, port[name]]));
  const totals = { messages, forwarded, unmatched, malformed, ...(isSequenced ? { duplicates, lost } : {}) };
  if (json) {
    const kernelDrops = counters.lines.reduce((sum, line) => sum + line.kernelDrops, 0);
    const ports = {
      ...(serveSoup === undefined ? {} : { soupCutOff: counters.soupCutOff }),
      ports: byPort('messages'),
      dropped: byPort('dropped'),
      sendFailures: byPort('sendFailures'),
    };
    const { missedAtStart, brokenSessions, mismatches, kernelSendDrops, requestsExpired } = counters;
    const faults = {
      missedAtStart,
      brokenSessions,
      mismatches,
      malformedPackets,
      kernelDrops,
      kernelSendDrops,
      requestsExpired,
    };
    const { fabric, journal, cluster } = counters;
    console.log(JSON.stringify({ ...totals, ...faults, ...ports, fabric, journal, cluster }));
  } else if (log === 'text') {
    console.error(
      `stopped: ${Object.entries(totals)
        .map(([name, count]) => `${name} ${count}`)
        .join(', ')}`,
    );
  }
}
