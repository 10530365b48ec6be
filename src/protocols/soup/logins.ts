import { timingSafeEqual } from 'node:crypto';
import { UsageError } from '../../common/errors.js';
import type { Source } from '../../common/source.js';
import { type Login, PASSWORD_BYTES, type Rejection, USER_BYTES } from './packets.js';

export interface SoupUser {
  readonly password: string;
  readonly port: string;
  /** Its line in the users file. */
  readonly line: number;
}

/** By user name, in upper case. */
export type SoupUsers = ReadonlyMap<string, SoupUser>;

/** What a login can ask for. */
export interface NamedStream {
  readonly port: string;
  readonly session: string;
}

/** Why a user name or password cannot go into a login, or undefined if it can. It never repeats the text. */
export function credentialFault(what: 'user name' | 'password', text: string): string | undefined {
  const width = what === 'password' ? PASSWORD_BYTES : USER_BYTES;
  if (!/^[!-~]*$/.test(text)) return `the ${what} must be ASCII letters, digits and punctuation`;
  if (text.length > width) return `the ${what} is longer than the ${width} characters that SoupBinTCP allows`;
  return undefined;
}

/** Reads lines of `USER PASSWORD PORT`. An error gives the line's number alone, since its text holds a password. */
export function parseUsers({ name, text }: Source): SoupUsers {
  const users = new Map<string, SoupUser>();
  for (const [index, line] of text.split('\n').entries()) {
    const refuse = (reason: string): never => {
      throw new UsageError(`${name}:${index + 1}: ${reason}`);
    };
    const words = line.match(/[^\s\u200b]+/g) ?? [];
    // A password may begin like a comment.
    const comment = words.findIndex((word, place) => place !== 1 && /^(#|\/\/)/.test(word));
    if (comment >= 0) words.length = comment;
    if (words.length === 0) continue;
    if (words.length !== 3) refuse('write USER PASSWORD PORT, with spaces between the three');
    const [user = '', password, port] = words;
    const fault = credentialFault('user name', user) ?? credentialFault('password', password);
    if (fault !== undefined) refuse(fault);
    if (users.has(user.toUpperCase())) refuse('this user has an earlier line, and a user reaches one port');
    users.set(user.toUpperCase(), { password, port, line: index + 1 });
  }
  if (users.size === 0)
    throw new UsageError(`${name} has no users; write a line of USER PASSWORD PORT for each`);
  return users;
}

function isSamePassword(a: string, b: string): boolean {
  const [left, right] = [a, b].map((text) => Buffer.from(text.padEnd(PASSWORD_BYTES), 'latin1'));
  return timingSafeEqual(left, right);
}

export interface LoginRules {
  readonly users: SoupUsers | undefined;
  /** The server has one stream, which every user reaches and no login needs to name. */
  readonly hasOneStream: boolean;
}

/** Picks the stream that a login may have. A port's sessions are listed newest first. */
export function chooseStream<Stream extends NamedStream>(
  { user, password, session }: Login,
  streams: readonly Stream[],
  { users, hasOneStream }: LoginRules,
): Stream | Rejection {
  const known = users?.get(user.toUpperCase());
  if (users && !(isSamePassword(password, known?.password ?? '') && known)) return 'not-authorized';
  const allowed = known && !hasOneStream ? streams.filter(({ port }) => port === known.port) : streams;
  if (session !== '') return allowed.find((stream) => stream.session === session) ?? 'no-such-session';
  return (known || hasOneStream ? allowed.at(0) : undefined) ?? 'no-such-session';
}
