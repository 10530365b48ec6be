import { UsageError } from '../../common/errors.js';

const DEFAULT_PORT = 9559;
const NUMBER_OPTIONS = ['device-id', 'election-id'];
const FILE_OPTIONS = ['ca-file', 'cert-file', 'key-file'];

export interface DeviceUrl {
  /** Without the options, for messages. */
  readonly text: string;
  /** `HOST:PORT` */
  readonly authority: string;
  readonly host: string;
  readonly deviceId: bigint;
  /** All from the first to the last belong to this controller alone. */
  readonly electionIds: readonly [first: bigint, last: bigint];
  /** Paths of PEM files. Without `ca`, the authorities that come with Node are trusted. */
  readonly tls: { readonly ca?: string; readonly cert?: string; readonly key?: string } | undefined;
}

export function parseDeviceUrl(text: string): DeviceUrl {
  const wrong = (problem: string): UsageError => new UsageError(`the P4 target ${problem}`);
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (
    !url?.hostname ||
    !/^grpcs?:$/.test(url.protocol) ||
    url.username ||
    url.password ||
    url.pathname.length > 1
  )
    throw wrong('must be grpc://HOST:PORT, or grpcs://HOST:PORT for TLS');
  const options = url.searchParams;
  const known = [...NUMBER_OPTIONS, ...FILE_OPTIONS];
  for (const name of options.keys()) {
    if (!known.includes(name)) throw wrong(`has the unknown option ${name}; it takes ${known.join(', ')}`);
    if (options.getAll(name).length > 1) throw wrong(`has ${name} twice`);
  }
  const number = (
    name: string,
    min: bigint,
    bits: bigint,
    digits = options.get(name) ?? String(min),
  ): bigint => {
    if (/^\d{1,40}$/.test(digits) && BigInt(digits) >= min && BigInt(digits) < 1n << bits)
      return BigInt(digits);
    throw wrong(`needs a whole number from ${min} to 2^${bits} - 1 for ${name}`);
  };
  const [, first, last = first] = /^(.*?)(?:-(.*))?$/s.exec(options.get('election-id') ?? '1')!;
  const firstId = number('election-id', 1n, 128n, first);
  const [ca, cert, key] = FILE_OPTIONS.map((name) => options.get(name) ?? undefined);
  const isSecure = url.protocol === 'grpcs:';
  if (!isSecure && (ca ?? cert ?? key) !== undefined)
    throw wrong('needs grpcs:// for ca-file, cert-file and key-file');
  if ((cert === undefined) !== (key === undefined)) throw wrong('needs cert-file and key-file together');
  const authority = `${url.hostname}:${url.port || DEFAULT_PORT}`;
  return {
    text: `${url.protocol}//${authority}`,
    authority,
    host: url.hostname.replace(/[[\]]/g, ''),
    deviceId: number('device-id', 0n, 64n),
    electionIds: [firstId, number('election-id', firstId, 128n, last)],
    tls: isSecure ? { ca, cert, key } : undefined,
  };
}
