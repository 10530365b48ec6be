import { createHash, timingSafeEqual } from 'node:crypto';
import { UsageError } from '../common/errors.js';
import { type AddressRange, parsePrefix } from '../common/ipv4.js';
import { readSource } from '../common/read-source.js';
import { MAX_TOKENS_FILE_BYTES, MAX_TOKEN_LENGTH, MIN_TOKEN_LENGTH } from './limits.js';
import { ADMIN, isName, NAME_RULE } from './names.js';

interface Entry {
  readonly owner: string;
  readonly digest: Buffer;
  readonly ranges: readonly AddressRange[];
}

function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}

/** The characters that a bearer token may have in HTTP. */
export function isToken(text: string): boolean {
  return text.length >= MIN_TOKEN_LENGTH && text.length <= MAX_TOKEN_LENGTH && /^[\w.~+/-]+=*$/.test(text);
}

/** An error gives the line's number and none of its words, since any of them might be a token. */
function readEntries(path: string): Entry[] {
  const entries = new Map<string, Entry>();
  const lines = readSource(path, MAX_TOKENS_FILE_BYTES).text.split('\n');
  for (const [index, line] of lines.entries()) {
    const words = line.replace(/(^|\s)#.*/, '').match(/\S+/g);
    if (words === null) continue;
    const refusal = (reason: string): UsageError => new UsageError(`${path}:${index + 1}: ${reason}`);
    const [owner, token, ...rest] = words;
    if (words.length < 2) throw refusal("write NAME TOKEN, where NAME is a team's name or admin");
    if (!isName(owner)) throw refusal(`the name comes first, and has ${NAME_RULE}`);
    if (!isToken(token)) {
      throw refusal(
        `a token has ${MIN_TOKEN_LENGTH} to ${MAX_TOKEN_LENGTH} letters, digits and -._~+/ (make one with: openssl rand -hex 24)`,
      );
    }
    if (entries.has(token)) throw refusal('an earlier line has the same token');
    const ranges = (rest.join(',').match(/[^,]+/g) ?? []).map(parsePrefix);
    if (!ranges.every((range) => range !== undefined))
      throw refusal("write NAME TOKEN, and after them only the team's address ranges, such as 10.1.0.0/16");
    if (owner === ADMIN && ranges.length > 0)
      throw refusal('only teams have ranges; --allow-egress bounds an admin');
    entries.set(token, { owner, digest: digestOf(token), ranges });
  }
  return [...entries.values()];
}

/** A file with `NAME TOKEN [RANGE…]` on each line. A name may have several, so that a token can be replaced without a pause. */
export class Tokens {
  private entries: readonly Entry[];

  constructor(readonly path: string) {
    this.entries = readEntries(path);
  }

  /** If it throws, the old tokens still hold. */
  reload(): void {
    this.entries = readEntries(this.path);
  }

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  /** The address ranges that a team has to itself, or with no name those of all teams. */
  rangesOf(team?: string): AddressRange[] {
    return this.entries.flatMap(({ owner, ranges }) => (owner === (team ?? owner) ? ranges : []));
  }

  /** Compares digests, and all of them, so that the time taken says nothing of any token or of its length. */
  ownerOf(token: string): string | undefined {
    const digest = digestOf(token);
    let owner: string | undefined;
    for (const entry of this.entries) if (timingSafeEqual(entry.digest, digest)) owner = entry.owner;
    return owner;
  }
}
