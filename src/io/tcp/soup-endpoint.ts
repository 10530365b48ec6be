import { UsageError } from '../../common/errors.js';
import { isMulticast } from '../../common/ipv4.js';
import { readSource } from '../../common/read-source.js';
import { parseSoupUrl, type SoupUrl } from '../../common/url.js';
import { Session } from '../../protocols/mold/session.js';
import { MAX_USERS_FILE_BYTES } from '../../protocols/soup/limits.js';
import { credentialFault, parseUsers, type SoupUsers } from '../../protocols/soup/logins.js';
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
export function resolveSoupListener(text: string): Promise<SoupEndpoint> {
  const url = parseSoupUrl(text);
  const isForClients = url.user !== '' || (url.passwordFile ?? url.session ?? url.sequence) !== undefined;
  return resolve(
    url,
    isForClients ? 'a server is soup://HOST:PORT alone; its users go in --soup-users' : undefined,
  );
}

export function readSoupUsers(path: string): SoupUsers {
  return parseUsers(readSource(path, MAX_USERS_FILE_BYTES));
}
