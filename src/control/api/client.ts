import { type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { errorCode, errorMessage, UserError } from '../../common/errors.js';
import { SourceError } from '../../common/source.js';
import { ApiError } from './api-error.js';
import { decode, encode, encodingOf, MEDIA_TYPES } from './codec.js';
import type { Accepted, Activity, Bodies, Counters, Port, RuleSet, SetList } from './messages.js';

/** A change may wait its turn behind other teams' compiles. */
const CHANGE_PATIENCE_MS = 600_000;
const READ_PATIENCE_MS = 30_000;

const CONNECTION_HINTS: Record<string, string> = {
  ECONNREFUSED: 'nothing listens there; was the switch started with --control?',
  ECONNRESET: 'the connection was cut; if the switch has --tls-cert, use https://',
  EPROTO: 'it does not speak TLS; use http://',
  DEPTH_ZERO_SELF_SIGNED_CERT: 'its certificate is self-signed; pass it with --ca',
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: 'its certificate has an unknown issuer; pass that with --ca',
};

export interface ClientOptions {
  readonly url: URL;
  readonly token?: string;
  /** PEM certificates to trust in place of the system's. */
  readonly ca?: string;
}

/** Wrong rules reject with a `SourceError`, and other refusals with an `ApiError`. */
export class ControlClient {
  constructor(private readonly options: ClientOptions) {}

  list(): Promise<SetList> {
    return this.call('SetList', 'GET', 'sets');
  }

  get(name: string): Promise<RuleSet> {
    return this.call('RuleSet', 'GET', `sets/${encodeURIComponent(name)}`);
  }

  put(name: string, text: string): Promise<Accepted> {
    return this.call('Accepted', 'PUT', `sets/${encodeURIComponent(name)}`, text);
  }

  check(name: string, text: string): Promise<Accepted> {
    return this.call('Accepted', 'POST', `sets/${encodeURIComponent(name)}:check`, text);
  }

  delete(name: string): Promise<RuleSet> {
    return this.call('RuleSet', 'DELETE', `sets/${encodeURIComponent(name)}`);
  }

  steer(port: string, action: 'pause' | 'resume'): Promise<Port> {
    return this.call('Port', 'POST', `ports/${encodeURIComponent(port)}:${action}`);
  }

  counters(): Promise<Counters> {
    return this.call('Counters', 'GET', 'counters');
  }

  activity(): Promise<Activity> {
    return this.call('Activity', 'GET', 'activity');
  }

  private async call<Name extends keyof Bodies>(
    reply: Name,
    method: string,
    route: string,
    text?: string,
  ): Promise<Bodies[Name]> {
    const { origin } = this.options.url;
    let response: IncomingMessage;
    let body: Buffer;
    try {
      response = await this.send(method, route, text);
      body = await buffer(response);
    } catch (error) {
      const reason = CONNECTION_HINTS[errorCode(error) ?? ''] ?? errorMessage(error);
      throw new UserError(`no answer from ${origin}: ${reason}`);
    }
    const status = response.statusCode ?? 0;
    if (encodingOf(response.headers['content-type']) !== 'protobuf')
      throw new UserError(`${origin} answered with status ${status}, but not as the control API does`);
    if (status === 200) return decode(reply, body, 'protobuf');
    const { message, diagnostics } = decode('Error', body, 'protobuf');
    const isWrongRules = message === diagnostics.map((diagnostic) => diagnostic.text).join('\n');
    throw isWrongRules ? new SourceError(diagnostics) : new ApiError(status, message, diagnostics);
  }

  private send(method: string, route: string, text: string | undefined): Promise<IncomingMessage> {
    const { url, token, ca } = this.options;
    const headers = {
      accept: MEDIA_TYPES.protobuf,
      ...(text !== undefined && { 'content-type': MEDIA_TYPES.protobuf }),
      ...(token !== undefined && { authorization: `Bearer ${token}` }),
    };
    const path = `${url.pathname.replace(/\/$/, '')}/v1/${route}`;
    const timeout = method === 'GET' ? READ_PATIENCE_MS : CHANGE_PATIENCE_MS;
    const start = url.protocol === 'https:' ? httpsRequest : httpRequest;
    return new Promise((resolve, reject) => {
      const request = start(url, { method, path, headers, ca, timeout }, resolve);
      request.on('error', reject).on('timeout', () => request.destroy(new Error('it took too long')));
      request.end(text === undefined ? undefined : encode('RuleText', { text }, 'protobuf'));
    });
  }
}
