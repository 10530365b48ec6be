import { UsageError } from '../../common/errors.js';
import type { SwitchOptions } from '../../switch/switch.js';
import type { ControlFlags } from './control.js';

const ANY_HOST = '0.0.0.0';

type Flags = ControlFlags &
  Pick<SwitchOptions, 'feeds' | 'serveRewind' | 'serveSoup' | 'serveSnapshot' | 'clusterListen'>;

interface Listener {
  readonly flag: string;
  readonly isUdp: boolean;
  readonly host: string;
  readonly port: number;
}

function listenersOf({
  feeds,
  serveRewind,
  serveSoup,
  serveSnapshot,
  clusterListen,
  control,
}: Flags): Listener[] {
  const given = [
    ...feeds.filter((url) => /^udp:/i.test(url)).map((url) => ['--feed', url]),
    ['--serve-rewind', serveRewind],
    ['--serve-soup', serveSoup],
    ['--serve-snapshot', serveSnapshot],
    ['--cluster-listen', clusterListen],
    ['--control', control && `${control.host}:${control.port}`],
  ];
  return given.flatMap(([flag = '', text = '']) => {
    const [, scheme = '', host, port] = /^(?:(\w+):\/\/)?([^:]+):([1-9]\d*)/.exec(text) ?? [];
    return port === undefined ? [] : [{ flag, isUdp: /udp/i.test(scheme), host, port: Number(port) }];
  });
}

/** The system would only say that the address is in use, and `--check` would not find out at all. */
export function refuseSharedPorts(flags: Flags): void {
  const listeners = listenersOf(flags);
  for (const [index, { flag, isUdp, host, port }] of listeners.entries()) {
    const earlier = listeners
      .slice(0, index)
      .filter((other) => other.flag !== flag && other.isUdp === isUdp && other.port === port)
      .find((other) => other.host === host || (!isUdp && [host, other.host].includes(ANY_HOST)));
    if (earlier)
      throw new UsageError(`${earlier.flag} and ${flag} both listen on port ${port}; give each its own`);
  }
}
