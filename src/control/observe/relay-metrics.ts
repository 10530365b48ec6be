import { Registry } from 'prom-client';
import { RELAY_COUNTERS, type RelayCounters } from '../../protocols/lipsin/relay/counters.js';
import { type ControlAddress, showControlUrl } from '../address.js';
import { Listener } from '../http/listener.js';
import { addFamily, METRICS_TYPE } from './metrics.js';

export interface MetricsServer {
  readonly url: string;
  close(): void;
}

/** What `fabric node` serves. The names are those that a switch gives its own node's counters. */
export async function serveRelayMetrics(
  address: ControlAddress,
  read: () => RelayCounters,
): Promise<MetricsServer> {
  const listener = new Listener(undefined, 'metrics');
  const { port } = await listener.listen(address, (request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') return void response.writeHead(404).end('try /metrics\n');
    const registry = new Registry();
    addFamily(registry, RELAY_COUNTERS, [read()], undefined, 'fabric');
    void registry
      .metrics()
      .then((text) => response.writeHead(200, { 'content-type': METRICS_TYPE }).end(text));
  });
  return { url: `${showControlUrl(false, { ...address, port })}/metrics`, close: () => listener.close() };
}
