import type { IncomingMessage, ServerResponse } from 'node:http';
import { errorMessage } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { decodeSource } from '../../common/read-source.js';
import { ApiError, Status } from '../api/api-error.js';
import { decode, encode, type Encoding, encodingOf, MEDIA_TYPES } from '../api/codec.js';
import type { Bodies } from '../api/messages.js';
import { MAX_BODY_BYTES, TRANSFER_TIMEOUT_MS } from '../limits.js';

export const PLAIN_TEXT = 'text/plain; charset=utf-8';
/** What curl says of any body, unless it is told otherwise. */
const FORM = 'application/x-www-form-urlencoded';

const GUARD_HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

function tooLarge(): ApiError {
  return new ApiError(
    Status.tooLarge,
    `the body is larger than the limit of ${MAX_BODY_BYTES / 2 ** 20} MiB`,
  );
}

/** One request and its response, in the encodings that the client chose. */
export class Exchange {
  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
  ) {}

  /** The first that Accept names, or else that of the request's body, or else JSON. */
  get wanted(): Encoding | 'text' {
    const { accept = '', 'content-type': sent } = this.request.headers;
    const named = accept
      .split(',')
      .map((type) => (/^\s*text\/plain\b/i.test(type) ? 'text' : encodingOf(type)));
    return named.find(Boolean) ?? encodingOf(sent) ?? 'json';
  }

  /** The most that the body can come to. It throws if that is known to be too much. */
  get bodyBytes(): number {
    const { 'content-length': length, 'transfer-encoding': chunked } = this.request.headers;
    if (Number(length) > MAX_BODY_BYTES) throw tooLarge();
    return chunked === undefined ? Number(length ?? 0) : MAX_BODY_BYTES;
  }

  /** A `RuleText` message, or a rule file as it is. */
  async readRules(): Promise<string> {
    const { 'content-type': type = '', 'content-encoding': packing = 'identity' } = this.request.headers;
    const encoding = encodingOf(type);
    const isPlain = /^($|text\/|application\/octet-stream)/i.test(type) || type.startsWith(FORM);
    if (packing !== 'identity' || (encoding === undefined && !isPlain)) {
      const types = `text/plain, ${MEDIA_TYPES.json} or ${MEDIA_TYPES.protobuf}`;
      throw new ApiError(Status.wrongMediaType, `send the rules uncompressed, as ${types}`);
    }
    const body = await this.readBody();
    let text: string;
    try {
      ({ text } = decodeSource('it', encoding ? decode('RuleText', body, encoding).text : body));
    } catch (error) {
      const reason = printable(errorMessage(error).slice(0, 200));
      throw new ApiError(
        Status.badRequest,
        `the body is not ${encoding ? 'a RuleText' : 'rules'}: ${reason}`,
      );
    }
    if (text.trim() === '')
      throw new ApiError(Status.badRequest, 'the set is empty; to remove a set, delete it');
    if (type.startsWith(FORM) && !text.includes('\n') && /(^|\s)(#|\/\/)/.test(text)) {
      const advice =
        'curl -d joins lines, so a comment would hide the rules after it; use -T FILE or --data-binary';
      throw new ApiError(Status.badRequest, advice);
    }
    if (encoding === undefined && /^\s*\{/.test(text))
      throw new ApiError(Status.badRequest, `the body looks like JSON; send it as ${MEDIA_TYPES.json}`);
    // A lone surrogate from JSON could not be stored as it is.
    return Buffer.from(text).toString();
  }

  /** The wait for a change is the server's doing, so the client is not cut off for it. */
  bePatient(): void {
    this.request.socket.setTimeout(0);
  }

  reply<Name extends keyof Bodies>(name: Name, body: Bodies[Name], status = 200): void {
    const encoding = this.wanted === 'protobuf' ? 'protobuf' : 'json';
    this.send(MEDIA_TYPES[encoding], encode(name, body, encoding), status);
  }

  refuse({ status, message, diagnostics }: ApiError): void {
    if (status === Status.unauthorized) this.response.setHeader('www-authenticate', 'Bearer');
    if (status === Status.tooManyRequests) this.response.setHeader('retry-after', '1');
    if (this.wanted === 'text') this.send(PLAIN_TEXT, `${message}\n`, status);
    else this.reply('Error', { message, diagnostics }, status);
  }

  send(type: string, body: string | Uint8Array, status = 200): void {
    this.request.socket.setTimeout(TRANSFER_TIMEOUT_MS);
    const headers = { ...GUARD_HEADERS, 'content-type': type, 'content-length': Buffer.byteLength(body) };
    this.response.writeHead(status, headers).end(body);
  }

  private readBody(): Promise<Buffer> {
    const { request, response } = this;
    if (request.headers.expect !== undefined) response.writeContinue();
    return new Promise((resolve, reject) => {
      // One buffer, since a list of one-byte chunks would take a hundred times the room.
      const body = Buffer.allocUnsafe(this.bodyBytes);
      let length = 0;
      // The rest of a body that is too large is read and dropped, or the client might never see the refusal.
      request.on('data', (chunk: Buffer) => {
        if (length + chunk.length > body.length) reject(tooLarge());
        else chunk.copy(body, length);
        length += chunk.length;
      });
      request.on('end', () => resolve(body.subarray(0, length)));
      request.on('close', () => reject(new ApiError(Status.badRequest, 'the body was cut short')));
    });
  }
}
