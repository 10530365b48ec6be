import { readFileSync } from 'node:fs';
import protobuf from 'protobufjs';
import protojson from 'protobufjs/ext/protojson.js';
import type { Bodies } from './messages.js';

export type Encoding = 'json' | 'protobuf';

export const MEDIA_TYPES: Record<Encoding, string> = {
  json: 'application/json',
  protobuf: 'application/x-protobuf',
};

export const SCHEMA = readFileSync(new URL('control.proto', import.meta.url), 'utf8');
const { root } = protobuf.parse(SCHEMA);

/** The encoding that a Content-Type, or one entry of an Accept header, names. */
export function encodingOf(mediaType: string | undefined): Encoding | undefined {
  const [, json, binary] =
    /^\s*application\/(?:(json)|((?:x-)?protobuf))\s*(?:;|$)/i.exec(mediaType ?? '') ?? [];
  return json ? 'json' : binary ? 'protobuf' : undefined;
}

/** Zeros and empty lists are written out, so that a reader of JSON need not know the defaults. */
function toPlain(type: protobuf.Type, message: protobuf.Message): object {
  return type.toObject(message, { defaults: true });
}

/** Only what the schema names is sent. */
export function encode<Name extends keyof Bodies>(name: Name, body: Bodies[Name], as: Encoding): Uint8Array {
  const type = root.lookupType(name);
  const message = type.fromObject(body);
  if (as === 'protobuf') return type.encode(message).finish();
  return Buffer.from(`${JSON.stringify(toPlain(type, message), undefined, 2)}\n`);
}

/** Throws if the bytes are not such a message. */
export function decode<Name extends keyof Bodies>(name: Name, bytes: Uint8Array, as: Encoding): Bodies[Name] {
  const type = root.lookupType(name);
  const message =
    as === 'protobuf'
      ? type.decode(bytes)
      : protojson.fromJson(type, JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes)));
  return toPlain(type, message) as Bodies[Name];
}
