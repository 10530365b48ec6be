import { UserError } from '../../common/errors.js';
import type { Endpoint } from './udp.js';

export type SocketStep = 'listen on' | 'join' | 'send to';

const NOT_OURS = 'its interface is not an address of this host; `ip address` lists those';
const NO_DEVICE =
  'no interface has that address, or no route leads to the group; add ?interface=LOCAL_ADDRESS';

const ADVICE: Record<SocketStep, Record<string, string>> = {
  'listen on': {
    EADDRINUSE: 'the port is in use; choose another, or stop the program that `ss -ulpn` shows there',
    EADDRNOTAVAIL: 'that is not an address of this host; use one that `ip address` lists, or 0.0.0.0',
    EACCES: 'ports below 1024 need root; choose a higher one',
  },
  join: {
    ENODEV: NO_DEVICE,
    EADDRNOTAVAIL: NOT_OURS,
    ENOBUFS:
      'too many groups are joined; raise the sysctls net.ipv4.igmp_max_memberships and net.core.optmem_max',
  },
  'send to': { EADDRNOTAVAIL: NOT_OURS, ENODEV: NOT_OURS },
};

export function socketError(step: SocketStep, endpoint: Endpoint, code: string | undefined): UserError {
  const advice = code === 'EMFILE' ? 'too many files are open; raise `ulimit -n`' : ADVICE[step][code ?? ''];
  return new UserError(`cannot ${step} ${endpoint.url.text}: ${advice ?? 'the system refused'} (${code})`);
}
