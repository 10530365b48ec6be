import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { connect, type NatsConnection } from '@nats-io/transport-node';
import { PING_PERIOD_MS, SERVER_PATIENCE_MS } from './limits.js';

// The client cannot call off an attempt to connect, and leaves its socket open when a server never greets it.
// That would leak a socket with each retry and keep the process from ending, so each socket is noted as it is made.
const dialling = new AsyncLocalStorage<AbortSignal>();
subscribe('net.client.socket', (event) => {
  const { socket } = event as { socket: Socket };
  dialling.getStore()?.addEventListener('abort', () => socket.destroy());
});

/**
 * One attempt to connect to `server`, a dotted address and a port, and to no other, whatever the cluster advertises.
 * The client does not reconnect, since it would discard what it holds without a count. `hangUp` ends the attempt or
 * the connection at once.
 */
export function dial(server: string, name: string, hangUp: AbortSignal): Promise<NatsConnection> {
  return dialling.run(hangUp, () =>
    connect({
      servers: server,
      name,
      resolve: false,
      ignoreClusterUpdates: true,
      reconnect: false,
      tls: null,
      timeout: SERVER_PATIENCE_MS,
      pingInterval: PING_PERIOD_MS,
      maxPingOut: SERVER_PATIENCE_MS / PING_PERIOD_MS,
    }),
  );
}
