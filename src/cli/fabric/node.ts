import { type Command, Option } from 'commander';
import { parseUdpUrl } from '../../common/url.js';
import type { ControlAddress } from '../../control/address.js';
import type { MetricsServer } from '../../control/observe/relay-metrics.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import type { IoKind } from '../../io/udp/udp.js';
import { Topology } from '../../protocols/lipsin/topology.js';
import { findNode, loadFabric } from '../../switch/fabric/load-fabric.js';
import { type RunningRelay, startRelay } from '../../switch/fabric/relay-thread.js';
import { MONITOR_PERIOD_MS } from '../../switch/limits.js';
import { EventLog } from '../../switch/telemetry/event-log.js';
import { controlAddress } from '../flags/control.js';
import { eventPrinter, type LogStyle } from '../event-lines.js';
import { examples } from '../flags/common.js';
import { stopSignal } from '../stop-signal.js';

interface Flags {
  readonly listen?: string;
  readonly metrics?: ControlAddress;
  readonly io?: IoKind;
  readonly spin?: boolean;
  readonly log: LogStyle;
  readonly json?: boolean;
}

async function serveMetrics(relay: RunningRelay, address: ControlAddress): Promise<MetricsServer> {
  const { serveRelayMetrics } = await import('../../control/observe/relay-metrics.js');
  return serveRelayMetrics(address, () => relay.counters()).catch((error: unknown) => {
    relay.stop();
    throw error;
  });
}

async function run(file: string, name: string, flags: Flags): Promise<void> {
  const signal = stopSignal();
  const description = loadFabric(file);
  const topology = new Topology(description);
  const node = findNode(topology, name);
  const listen = flags.listen === undefined ? undefined : await resolveEndpoint(parseUdpUrl(flags.listen));
  const log = new EventLog();
  log.listen(eventPrinter(flags.log));
  const network = { io: flags.io, spin: flags.spin };
  const relay = await startRelay({ description, node, listen, network }, (event) => log.report(event));
  const metrics = flags.metrics && (await serveMetrics(relay, flags.metrics));
  const parts = [
    `node ${name} at ${(listen ?? topology.nodes[node]).url?.text}`,
    `links ${topology.linksFrom[node].length}`,
    `hosts ${topology.hostsAt[node].length}`,
  ];
  if (metrics) parts.push(`metrics ${metrics.url}`);
  console.error(`ready: ${parts.join(', ')}`);
  if (signal.aborted) relay.stop();
  signal.addEventListener('abort', () => relay.stop());
  setInterval(() => log.sumUp(false), MONITOR_PERIOD_MS).unref();
  await relay.finished.finally(() => metrics?.close());
  log.sumUp(true);
  const counters = relay.counters();
  const { received, forwarded, dropped } = counters;
  if (flags.json) console.log(JSON.stringify(counters));
  else if (flags.log === 'text')
    console.error(`stopped: received ${received}, forwarded ${forwarded}, dropped ${dropped}`);
}

export function defineNode(command: Command): void {
  command
    .description('be one relay of a fabric, until SIGINT or SIGTERM')
    .argument('<file>', 'the fabric file, the same on all nodes')
    .argument('<name>', 'which of its nodes this is')
    .option('--listen <url>', "bind this in place of the node's address, as behind a NAT")
    .option('--metrics <[host:]port>', 'serve Prometheus metrics at /metrics', controlAddress)
    .addOption(
      new Option('--io <kind>', 'batched system calls (default on Linux) or node:dgram').choices([
        'batch',
        'dgram',
      ]),
    )
    .option('--spin', 'busy-poll, for the least latency; it then takes a whole core')
    .addOption(
      new Option('--log <style>', 'how events are written to stderr')
        .choices(['text', 'json'])
        .default('text'),
    )
    .option('--json', 'print the counts as JSON at the end')
    .addHelpText('after', examples('itchswitch fabric node sites.fabric ld --metrics 9101'))
    .action(run);
}
