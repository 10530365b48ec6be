import { UsageError } from '../../common/errors.js';
import { isMulticast } from '../../common/ipv4.js';
import { readSource } from '../../common/read-source.js';
import { parseSoupUrl, type SoupUrl } from '../../common/url.js';
import { Session } from '../../protocols/mold/session.js';
import { MAX_USERS_FILE_BYTES } from '../../protocols/soup/limits.js';
import { credentialFault, type LoginRules, parseUsers } from '../../protocols/soup/logins.js';
import { resolveHost } from '../udp/endpoint.js';
import { MAX_PASSWORD_FILE_BYTES } from './limits.js';

/** A Soup URL whose host has been looked up, and whose password has been read. It is plain data. */
export interface SoupEndpoint {
  readonly url: SoupUrl;
  /** A signed 32-bit integer, and 0 for any. */
  readonly address: number;
  readonly port: number;
  readonly password: string;
}

function readPassword(path: string): string {
  const password = readSource(path, MAX_PASSWORD_FILE_BYTES).text.trim();
  const fault = /\n/.test(password)
    ? 'it must hold the password alone'
    : credentialFault('password', password);
  if (fault !== undefined) throw new UsageError(`${path}: ${fault}`);
  return password;
}

async function resolve(url: SoupUrl, fault: string | undefined): Promise<SoupEndpoint> {
  const address = await resolveHost(url.host);
  fault ??= isMulticast(address) ? 'TCP cannot use a multicast group' : undefined;
  if (fault !== undefined) throw new UsageError(`bad URL ${url.text}: ${fault}`);
  const password = url.passwordFile === undefined ? '' : readPassword(url.passwordFile);
  return { url, address, port: url.port, password };
}

/** A server to log in to. */
export function resolveSoupServer(text: string): Promise<SoupEndpoint> {
  const url = parseSoupUrl(text);
  if (url.session !== undefined) Session.named(url.session);
  return resolve(url, url.port === 0 ? 'nothing listens on port 0' : credentialFault('user name', url.user));
}

/** An address to serve on. */
function resolveSoupListener(text: string): Promise<SoupEndpoint> {
  const url = parseSoupUrl(text);
  const isForClients = url.user !== '' || (url.passwordFile ?? url.session ?? url.sequence) !== undefined;
  return resolve(
    url,
    isForClients ? 'a server is soup://HOST:PORT alone; its users go in --soup-users' : undefined,
  );
}

/** What a server of streams or of snapshots starts with. It is plain data. */
export interface SoupService extends LoginRules {
  readonly endpoint: SoupEndpoint;
  /** In shared memory, laid out as `SOUP_COUNTERS`, if anybody reads them. */
  readonly counters?: Float64Array;
}

export interface ServingOptions {
  /** The `soup://` URL at which to serve streams over SoupBinTCP. */
  readonly serveSoup?: string;
  /** The `soup://` URL at which to serve snapshots, as GLIMPSE does. */
  readonly serveSnapshot?: string;
  /** A file with lines of `USER PASSWORD PORT`. With it, every Soup login needs its password. */
  readonly soupUsers?: string;
}

export interface SoupServices {
  readonly streams: SoupService | undefined;
  readonly snapshots: SoupService | undefined;
}

export async function resolveServices(options: ServingOptions, hasOneStream: boolean): Promise<SoupServices> {
  const { serveSoup, serveSnapshot, soupUsers } = options;
  if (soupUsers !== undefined && (serveSoup ?? serveSnapshot) === undefined)
    throw new UsageError('--soup-users needs --serve-soup or --serve-snapshot');
  const users = soupUsers === undefined ? undefined : parseUsers(readSource(soupUsers, MAX_USERS_FILE_BYTES));
  const service = async (url: string | undefined): Promise<SoupService | undefined> =>
    url === undefined ? undefined : { endpoint: await resolveSoupListener(url), users, hasOneStream };
  return { streams: await service(serveSoup), snapshots: await service(serveSnapshot) };
}
