import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import {
  connect,
  type ConnectionOptions,
  credsAuthenticator,
  type NatsConnection,
} from '@nats-io/transport-node';
import { errorMessage, UserError } from '../../common/errors.js';
import type { NatsAccess } from '../../common/url.js';
import { readNatsSecrets } from './secrets.js';

// The client cannot call off an attempt to connect, and leaves its socket open when a server never greets it.
// That would leak a socket with each retry and keep the process from ending, so each socket is noted as it is made.
const dialling = new AsyncLocalStorage<AbortSignal>();
subscribe('net.client.socket', (event) => {
  const { socket } = event as { socket: Socket };
  const hangUp = dialling.getStore();
  const destroy = (): void => void socket.destroy();
  hangUp?.addEventListener('abort', destroy);
  socket.once('close', () => hangUp?.removeEventListener('abort', destroy));
});

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/authoriz|authentic/i, 'the server refused the login; give the URL a valid creds-file or token-file'],
  [/does not support 'tls'/, 'the URL asks for TLS, which the server does not offer'],
  [
    /self.signed|unable to (verify|get)/i,
    "the server's certificate is not trusted; name its authority with tls-ca",
  ],
  [/altnames/i, "the server's certificate is for another name than the URL's host"],
  [
    /certificate required|bad certificate/i,
    'the server wants a client certificate; give tls-cert and tls-key',
  ],
];

export interface NatsDial {
  /** Each is `HOST:PORT`. No other is ever used, whatever a cluster advertises. */
  readonly servers: readonly string[];
  readonly access: NatsAccess;
  /** The name that the certificate must have, where `servers` holds the address that it was looked up as. */
  readonly certifiedHost?: string;
  /** Ends the attempt or the connection at once. Abort it after a failure too. */
  readonly hangUp: AbortSignal;
  /** The client's own options, such as `name`, `timeout` and `reconnect`. */
  readonly client: ConnectionOptions;
}

/** The client takes a server that is named by its address for `localhost`, and does not tell which it has dialled. */
function checkIdentity({ servers, certifiedHost }: NatsDial, peer: PeerCertificate): Error | undefined {
  const hosts = servers.map((server) => certifiedHost ?? server.slice(0, server.lastIndexOf(':')));
  const faults = hosts.map((host) => checkServerIdentity(host, peer));
  return faults.includes(undefined) ? undefined : faults[0];
}

function accessOptions(dial: NatsDial): ConnectionOptions {
  const { access } = dial;
  const { credentials, token, ...pem } = readNatsSecrets(access);
  const tls = {
    ...pem,
    checkServerIdentity: (_: string, peer: PeerCertificate) => checkIdentity(dial, peer),
  };
  return {
    token,
    authenticator:
      credentials === undefined ? undefined : credsAuthenticator(Buffer.from(`${credentials}\n`)),
    tls: access.tls ? tls : null,
  };
}

/** Connects to a NATS server, or throws a `UserError` that says what to do. The URL's files are read afresh. */
export async function connectNats(dial: NatsDial): Promise<NatsConnection> {
  const options = { ...dial.client, ...accessOptions(dial), servers: [...dial.servers] };
  try {
    return await dialling.run(dial.hangUp, () =>
      connect({ ...options, resolve: false, ignoreClusterUpdates: true }),
    );
  } catch (error) {
    const reason = errorMessage(error).trim();
    // This is how the client fails when a server demands TLS that it was told not to use.
    if (!dial.access.tls && /destructure/.test(reason))
      throw new UserError(
        'the server requires TLS; add tls=true to the URL, or tls-ca=FILE for a private authority',
      );
    const advice = ADVICE.find(([pattern]) => pattern.test(reason))?.[1];
    throw new UserError(advice === undefined ? reason : `${advice} (${reason})`);
  }
}
