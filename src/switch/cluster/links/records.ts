// What a cluster keeps in its bucket. JetStream guards the bytes, but another client may have written to a key.
import { promisify } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { deflateRaw, inflateRaw } from 'node:zlib';
import { UserError } from '../../../common/errors.js';
import type { StoredRules } from '../../log/saved-state.js';
import { MAX_FRAME_BYTES } from '../limits.js';
import { type Agreement, AGREEMENT_FORMAT } from '../protocol/agreement.js';

export type SharedRules = Pick<StoredRules, 'program' | 'sources' | 'agreed'>;

type Check = (value: unknown) => boolean;

const isText: Check = (value) => typeof value === 'string';
const isFlag: Check = (value) => typeof value === 'boolean';
const isCount: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const is =
  (wanted: unknown): Check =>
  (value) =>
    value === wanted;
const either =
  (...checks: Check[]): Check =>
  (value) =>
    checks.some((check) => check(value));
const optional = (check: Check): Check => either(is(undefined), check);
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check);
const having =
  (fields: Record<string, Check>): Check =>
  (value) =>
    value instanceof Object &&
    Object.entries(fields).every(([name, check]) => check(Reflect.get(value, name)));

const isSeat = having({
  id: isText,
  host: isText,
  port: isCount,
  horizon: optional(isCount),
  missedOn: optional(isCount),
});
const isEntry = either(
  having({ kind: is('loss'), at: isCount, count: isCount, isLate: isFlag, renews: isFlag }),
  having({
    kind: is('rules'),
    at: isCount,
    rules: isText,
    changed: either(is('all'), listOf(isText)),
    renews: isFlag,
  }),
);
const isAgreement = having({
  format: is(AGREEMENT_FORMAT),
  version: isCount,
  secret: isText,
  settings: isText,
  branch: isText,
  roster: listOf(isSeat),
  entries: listOf(isEntry),
  base: isCount,
  rules: isText,
  storedRules: optional(isText),
  paused: listOf(isText),
});

export function decodeAgreement(bytes: Uint8Array): Agreement {
  let value: unknown;
  try {
    value = JSON.parse(Buffer.from(bytes).toString());
  } catch {
    // The parser's own message would quote the members' secret.
  }
  if (isAgreement(value)) return value as Agreement;
  throw new UserError(
    "the bucket's key `agreement` is damaged, or in a format that this release does not know",
  );
}

export function encodeRules(rules: SharedRules): Promise<Buffer> {
  return promisify(deflateRaw)(serialize(rules), { level: 1 });
}

export async function decodeRules(bytes: Uint8Array): Promise<SharedRules> {
  try {
    return deserialize(
      await promisify(inflateRaw)(bytes, { maxOutputLength: MAX_FRAME_BYTES }),
    ) as SharedRules;
  } catch {
    throw new UserError("a rule set in the cluster's bucket is damaged");
  }
}
