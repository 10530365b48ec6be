import { UsageError } from '../../common/errors.js';
import { MAX_UDP_PAYLOAD } from '../../common/url.js';
import { PORT } from '../telemetry/shared-counters.js';
import { MoldOutlet, type PacketPath } from './mold-outlet.js';
import type { Transport } from './transport.js';

/** A port whose stream is only kept, for the Soup server to read. Its packets go nowhere. */
export const soupTransport: Transport = {
  resolve: (_url, { soup }) =>
    soup.streams === undefined
      ? Promise.reject(new UsageError('a soup: port needs --serve-soup soup://HOST:PORT'))
      : Promise.resolve({ scheme: 'soup', key: 'soup' }),
  open(plan, _target, context) {
    const nowhere: PacketPath = {
      mtu: MAX_UDP_PAYLOAD,
      isBlocked: false,
      takePacket: () => undefined,
      sendFailed: () => plan.slots[PORT.sendFailures]++,
      close: () => undefined,
    };
    return Promise.resolve(new MoldOutlet(plan, nowhere, context));
  },
};
