import { showAddress } from '../../../common/ipv4.js';
import type { NatsUrl, PortUrl } from '../../../common/url.js';
import { readNatsSecrets } from '../../../io/nats/secrets.js';
import { resolveHost } from '../../../io/udp/endpoint.js';
import type { Target } from '../outlet.js';
import type { Transport } from '../transport.js';
import { NatsOutlet } from './nats-outlet.js';
import { createOutbox, type Outbox } from './outbox.js';
import { startPublisher } from './publisher-thread.js';

interface NatsTarget extends Target {
  readonly url: NatsUrl;
  /** The URL's host, until that has been looked up. */
  readonly address: string;
  readonly outbox: Outbox;
}

export const natsTransport: Transport<PortUrl & NatsUrl, NatsTarget> = {
  resolve(url) {
    const key = JSON.stringify([url.host, url.port, url.prefix, url.access]);
    return Promise.resolve({ scheme: 'nats', key, url, address: url.host, outbox: createOutbox() });
  },
  /** The host is looked up once, here. A file that cannot be read refuses the rules, but a server that is down does not. */
  async prepare(target) {
    readNatsSecrets(target.url.access);
    return { ...target, address: showAddress((await resolveHost(target.url.host)) >>> 0) };
  },
  attach: async ({ name, slots }, { url, address, outbox }, report) =>
    startPublisher({ name, slots, url, address, outbox }, report),
  open: (_, { outbox }, { symbolText, muted }) => Promise.resolve(new NatsOutlet(outbox, symbolText, muted)),
};
