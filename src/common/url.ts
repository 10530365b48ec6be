import { UsageError } from './errors.js';
import { isMulticast, parseAddress } from './ipv4.js';
import { nearest } from './nearest.js';

const DEFAULT_MTU = 1400;
/** A MoldUDP64 header and the longest ITCH 5.0 message. */
const MIN_MTU = 72;
export const MAX_UDP_PAYLOAD = 65_507;
const MAX_URL_LENGTH = 2048;
export const MAX_FABRIC_URL_LENGTH = 65_536;
/** The same with the fabric's header in front. */
export const MIN_FABRIC_MTU = MIN_MTU + 88;
export const MAX_QUEUE = 1 << 24;

export interface UdpUrl {
  readonly scheme: 'udp';
  /** As it was written. */
  readonly text: string;
  /** A dotted address or a name. */
  readonly host: string;
  /** 0 asks for any free port, which only a listener can do. */
  readonly port: number;
  /** A local address, or the name of a network interface. */
  readonly interface: string | undefined;
  readonly source: string | undefined;
  readonly ttl: number;
  readonly mtu: number;
}

/** How to get into a NATS server. Secrets stay in files, so that a URL can be logged. */
export interface NatsAccess {
  readonly credsFile?: string;
  readonly tokenFile?: string;
  /** Each of the three files below implies it. */
  readonly tls: boolean;
  readonly tlsCa?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

export interface NatsUrl {
  readonly scheme: 'nats';
  readonly text: string;
  readonly host: string;
  readonly port: number;
  /** Subject tokens joined by dots. */
  readonly prefix: string;
  readonly access: NatsAccess;
}

/** A SoupBinTCP server, or an address to serve on. */
export interface SoupUrl {
  readonly scheme: 'soup';
  readonly text: string;
  readonly host: string;
  readonly port: number;
  /** Blank if there is none. */
  readonly user: string;
  readonly passwordFile: string | undefined;
  readonly session: string | undefined;
  /** The first message to ask for, or 0 for new ones only. */
  readonly sequence: number | undefined;
}

/** What a port does when the feed has lost messages for good. */
export const LOSS_ACTIONS = ['gap', 'new-session', 'continue'] as const;
export type LossAction = (typeof LOSS_ACTIONS)[number];

export interface Shaping {
  /** Messages a second. */
  readonly rate: number | undefined;
  /** Messages. */
  readonly queue: number | undefined;
  readonly priority: number;
}

/** `soup:`, a port that is served by the switch's Soup server alone. */
export interface SoupPortUrl {
  readonly scheme: 'soup';
  readonly text: string;
}

/** Hosts of a fabric file. */
export interface FabricUrl {
  readonly scheme: 'fabric';
  readonly text: string;
  /** In order, each once. */
  readonly hosts: readonly string[];
  /** It takes in the fabric's header. */
  readonly mtu: number;
}

type Destination = UdpUrl | NatsUrl | SoupPortUrl | FabricUrl;

export type PortUrl = Destination & Shaping & { readonly onLoss?: LossAction };

const UDP_OPTIONS = ['interface', 'source', 'ttl', 'mtu'];
const NATS_OPTIONS = ['creds-file', 'token-file', 'tls', 'tls-ca', 'tls-cert', 'tls-key'];
const SHAPING_OPTIONS = ['rate', 'queue', 'priority', 'on-loss'];
const URL_SHAPE = /^([a-z]+):\/\/([a-z\d._-]{1,253}):(\d{1,5})(?:\/([^?]*))?(?:\?(.*))?$/i;
/** It has the same groups, of which host, port and path are empty. */
const SOUP_PORT_SHAPE = /^(soup):(?:\/\/)?()()()(?:\?(.*))?$/i;
/** Its host and port are empty, and its path is the list of hosts. */
const FABRIC_SHAPE = /^(fabric):\/\/()()([^?]*)(?:\?(.*))?$/i;

/** Hides what would be a password: that of `USER:PASSWORD@`, and the value of an option such as `password`. */
function withoutPassword(text: string): string {
  return text
    .replace(/^([a-z]+:\/\/[^:@]*:)(?!\d+\/?\?).*@/is, '$1***@')
    .replace(/^(nats:\/\/)[^?]*@/is, '$1***@')
    .replace(/([?&](?:pass(?:word)?|pwd?|token)=).*/is, '$1***');
}

class UrlReader {
  readonly scheme: string;
  readonly host: string;
  readonly port: number;
  readonly path: string;
  readonly options: URLSearchParams;

  constructor(readonly text: string) {
    const longest = /^fabric:/i.test(text) ? MAX_FABRIC_URL_LENGTH : MAX_URL_LENGTH;
    if (text.length > longest) this.refuse(`it is longer than ${longest} characters`);
    if (/^nats:/i.test(text) && withoutPassword(text) !== text)
      this.refuse('a secret does not belong in a URL; add ?token-file=FILE or ?creds-file=FILE');
    const parts = FABRIC_SHAPE.exec(text) ?? URL_SHAPE.exec(text) ?? SOUP_PORT_SHAPE.exec(text);
    if (parts === null) {
      this.refuse(
        text.includes('[') ? 'only IPv4 is supported' : 'write udp://HOST:PORT, as in udp://127.0.0.1:31001',
      );
    }
    this.scheme = parts[1].toLowerCase();
    this.host = parts[2].toLowerCase();
    this.port = Number(parts[3]);
    this.path = parts[4] ?? '';
    this.options = new URLSearchParams(parts[5] ?? '');
    if (this.port > 65_535) this.refuse('the port is above 65535');
    // Resolvers read a name that ends in a number as an address, in octal or hexadecimal too.
    if (/(^|\.)(\d+|0x[\da-f]*)\.?$/.test(this.host) && parseAddress(this.host) === undefined) {
      this.refuse(`${this.host} is not an IPv4 address`);
    }
  }

  refuse(reason: string): never {
    throw new UsageError(`bad URL ${withoutPassword(this.text).slice(0, 200)}: ${reason}`);
  }

  allowOptions(known: readonly string[]): void {
    for (const name of this.options.keys()) {
      if (this.options.getAll(name).length > 1) this.refuse(`${name} is given twice`);
      if (known.includes(name)) continue;
      const guess = nearest(name, known);
      this.refuse(
        `no option "${name}" here; ${guess ? `did you mean ${guess}?` : `use ${known.join(', ')}`}`,
      );
    }
  }

  integer(name: string, min: number, max: number): number | undefined {
    const text = this.options.get(name);
    if (text === null) return undefined;
    const value = /^-?\d[\d_]*$/.test(text) ? Number(text.replaceAll('_', '')) : NaN;
    if (!(value >= min && value <= max)) this.refuse(`${name} must be a whole number from ${min} to ${max}`);
    return value;
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const text = this.options.get(name);
    if (text === null) return undefined;
    return choices.find((one) => one === text) ?? this.refuse(`${name} must be one of ${choices.join(', ')}`);
  }

  udp(extraOptions: readonly string[]): UdpUrl {
    if (this.scheme !== 'udp') this.refuse('it must start with udp://');
    if (this.path !== '') this.refuse('a udp:// URL has no path; options follow a ?');
    this.allowOptions([...UDP_OPTIONS, ...extraOptions]);
    const source = this.options.get('source') ?? undefined;
    if (source !== undefined && parseAddress(source) === undefined)
      this.refuse('source must be an IPv4 address');
    if (source !== undefined && !isMulticast(parseAddress(this.host) ?? 0))
      this.refuse('source needs a multicast group');
    return {
      scheme: 'udp',
      text: this.text,
      host: this.host,
      port: this.port,
      interface: this.options.get('interface') ?? undefined,
      source,
      ttl: this.integer('ttl', 0, 255) ?? 1,
      mtu: this.integer('mtu', MIN_MTU, MAX_UDP_PAYLOAD) ?? DEFAULT_MTU,
    };
  }

  fabric(extraOptions: readonly string[]): FabricUrl {
    const hosts = this.path.split(',');
    if (!hosts.every((host) => /^\w[\w.-]*$/.test(host)))
      this.refuse('list hosts of the fabric file by name and with no spaces, as in fabric://desk1,desk2');
    this.allowOptions(['mtu', ...extraOptions]);
    const mtu = this.integer('mtu', MIN_FABRIC_MTU, MAX_UDP_PAYLOAD) ?? DEFAULT_MTU;
    return { scheme: 'fabric', text: this.text, hosts: [...new Set(hosts)].sort(), mtu };
  }

  private natsAccess(): NatsAccess {
    const [credsFile, tokenFile, , tlsCa, tlsCert, tlsKey] = NATS_OPTIONS.map(
      (name) => this.options.get(name) ?? undefined,
    );
    const hasTlsFile = (tlsCa ?? tlsCert) !== undefined;
    const tls = this.choice('tls', hasTlsFile ? ['true'] : ['true', 'false']) === 'true' || hasTlsFile;
    if (credsFile !== undefined && tokenFile !== undefined)
      this.refuse('give creds-file or token-file, not both');
    if ((tlsCert === undefined) !== (tlsKey === undefined)) this.refuse('tls-cert and tls-key go together');
    return { credsFile, tokenFile, tls, tlsCa, tlsCert, tlsKey };
  }

  nats(extraOptions: readonly string[]): NatsUrl {
    if (this.scheme !== 'nats') this.refuse('it must start with nats://');
    this.allowOptions([...NATS_OPTIONS, ...extraOptions]);
    if (!/^[\w-]+(\.[\w-]+)*$/.test(this.path))
      this.refuse('it needs a subject prefix, as in nats://HOST:4222/itch');
    return {
      scheme: 'nats',
      text: this.text,
      host: this.host,
      port: this.port,
      prefix: this.path,
      access: this.natsAccess(),
    };
  }
}

export function parseUdpUrl(text: string): UdpUrl {
  return new UrlReader(text).udp([]);
}

export function parseNatsUrl(text: string): NatsUrl {
  return new UrlReader(text).nats([]);
}

function readDestination(reader: UrlReader): Destination {
  if (reader.scheme === 'fabric') return reader.fabric(SHAPING_OPTIONS);
  if (reader.scheme === 'soup') {
    if (reader.host !== '') reader.refuse('write soup: alone, since --serve-soup gives the address');
    reader.allowOptions(SHAPING_OPTIONS);
    return { scheme: 'soup', text: reader.text };
  }
  if (reader.port === 0) reader.refuse('nothing can be sent to port 0');
  return reader.scheme === 'nats' ? reader.nats(SHAPING_OPTIONS) : reader.udp(SHAPING_OPTIONS);
}

export function parsePortUrl(text: string): PortUrl {
  const reader = new UrlReader(text);
  return {
    ...readDestination(reader),
    rate: reader.integer('rate', 1, 1e9),
    queue: reader.integer('queue', 1, MAX_QUEUE),
    priority: reader.integer('priority', -1e6, 1e6) ?? 0,
    onLoss: reader.choice('on-loss', LOSS_ACTIONS),
  };
}

export function isSoupUrl(text: string): boolean {
  return /^soup:/i.test(text);
}

export function parseSoupUrl(text: string): SoupUrl {
  const shown = withoutPassword(text);
  const refuse = (reason: string): never => {
    throw new UsageError(`bad URL ${shown.slice(0, 200)}: ${reason}`);
  };
  if (shown !== text) refuse('a password does not belong in a URL; add ?password-file=FILE');
  const [, user = '', rest = ''] = /^soup:\/\/(?:([^?]*)@)?(.*)$/is.exec(text) ?? [];
  if (!URL_SHAPE.test(`soup://${rest}`))
    refuse('write soup://[USER@]HOST:PORT, as in soup://127.0.0.1:31200');
  // A plus sign is itself in a file name.
  const reader = new UrlReader(`soup://${rest.replaceAll('+', '%2B')}`);
  if (reader.path !== '') refuse('a soup:// URL has no path; options follow a ?');
  reader.allowOptions(['password-file', 'session', 'sequence']);
  return {
    scheme: 'soup',
    text,
    host: reader.host,
    port: reader.port,
    user: user.replace(/%[\da-f]{2}/gi, (code) => String.fromCharCode(parseInt(code.slice(1), 16))),
    passwordFile: reader.options.get('password-file') ?? undefined,
    session: reader.options.get('session')?.trim() || undefined,
    sequence: reader.integer('sequence', 0, 2 ** 52 - 1),
  };
}
