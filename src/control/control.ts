import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { AddressRange } from '../common/ipv4.js';
import type { ManagedSwitch } from '../switch/switch.js';
import { type ControlAddress, showControlUrl } from './address.js';

export interface ControlOptions {
  readonly address: ControlAddress;
  /** The folder of stored sets. Without one, sets last until the switch stops. */
  readonly state?: string;
  /** The tokens file. Without one, nothing can be changed. */
  readonly tokens?: string;
  /** The default is loopback. */
  readonly allowEgress?: readonly AddressRange[];
  /** Paths of PEM files. */
  readonly tls?: { readonly cert: string; readonly key: string };
}

export interface Control {
  readonly url: string;
  close(): Promise<void>;
}

export async function openControl(running: ManagedSwitch, { address }: ControlOptions): Promise<Control> {
  const server = createServer((_, response) => response.end(JSON.stringify(running.counters().messages)));
  await once(server.listen(address.port, address.host), 'listening');
  return {
    url: showControlUrl(false, { ...address, port: (server.address() as AddressInfo).port }),
    close: async () => void (await once(server.close(), 'close')),
  };
}
