import { UsageError } from '../../common/errors.js';
import { type NatsAccess, parseNatsUrl } from '../../common/url.js';
import type { Format } from '../../format/format.js';
import { readNatsSecrets } from '../../io/nats/secrets.js';
import type { SwitchOptions } from '../switch.js';

export interface ClusterSettings {
  readonly name: string;
  /** Each is `HOST:PORT`. */
  readonly servers: readonly string[];
  readonly access: NatsAccess;
  /** Where the other members reach this one. Without a host, it is the address that faces NATS. */
  readonly listen: { readonly host: string | undefined; readonly port: number };
}

const EXAMPLE = 'nats://127.0.0.1:4222,127.0.0.1:4223/NAME';

/** Each server may repeat the scheme and the name. The options follow the last. */
function parseClusterUrl(text: string): Omit<ClusterSettings, 'listen'> {
  const [list, ...query] = text.split('?');
  // It must not be split first, since a part of a password would then be shown.
  if (list.includes('@'))
    throw new UsageError(
      '--cluster: a secret does not belong in a URL; add ?token-file=FILE or ?creds-file=FILE',
    );
  const parts = list.split(',').map((part) => part.replace(/^nats:\/\//i, ''));
  const names = new Set(parts.flatMap((part) => /\/(.*)/s.exec(part)?.[1] ?? []));
  const [name = ''] = names;
  if (!/^nats:\/\//i.test(text) || names.size !== 1 || !/^[\w-]{1,64}$/.test(name))
    throw new UsageError(
      `--cluster takes servers and one name of up to 64 letters, digits, _ and -, as in ${EXAMPLE}`,
    );
  const urls = parts.map((part) =>
    parseNatsUrl([`nats://${part.split('/')[0]}/${name}`, ...query].join('?')),
  );
  return { name, servers: urls.map(({ host, port }) => `${host}:${port}`), access: urls[0].access };
}

function parseListen(text = '0'): ClusterSettings['listen'] {
  const [, host, port] = /^(?:([\w.-]+):)?(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535 || host === '0.0.0.0')
    throw new UsageError(
      '--cluster-listen must be PORT or HOST:PORT, with a host that the other members can reach',
    );
  return { host, port: Number(port) };
}

/** It reads the URL's files, and opens no socket. */
export function resolveCluster(options: SwitchOptions, format: Format): ClusterSettings | undefined {
  const { cluster, clusterListen, snapshot } = options;
  if (cluster === undefined && clusterListen !== undefined)
    throw new UsageError('--cluster-listen needs --cluster');
  if (cluster === undefined) return undefined;
  if (snapshot !== undefined)
    throw new UsageError(
      '--snapshot cannot be used with --cluster, where a member gets its state from the others',
    );
  if (format.framing === 'datagram')
    throw new UsageError(
      `--cluster needs a feed with sequence numbers, and the format ${format.name} has none`,
    );
  const url = parseClusterUrl(cluster);
  readNatsSecrets(url.access);
  return { ...url, listen: parseListen(clusterListen) };
}
