/**
 * A SoupBinTCP packet is a 2-byte big-endian length, which counts all that follows it, a type letter and a payload.
 * The payloads of the login packets are ASCII fields, filled with spaces:
 *
 *     L  user 6, password 10, session 10, sequence 20, and from version 4.1 a time-out in milliseconds 5
 *     A  session 10, sequence 20
 *     J  reason 1
 */
export const LENGTH_BYTES = 2;
export const PACKET_HEADER_BYTES = LENGTH_BYTES + 1;
export const MAX_PAYLOAD_BYTES = 0xffff - 1;
export const USER_BYTES = 6;
export const PASSWORD_BYTES = 10;
const SESSION_BYTES = 10;
const SEQUENCE_BYTES = 20;
const TIMEOUT_BYTES = 5;
const LOGIN_FIELDS = [USER_BYTES, PASSWORD_BYTES, SESSION_BYTES, SEQUENCE_BYTES, TIMEOUT_BYTES];
export const MAX_LOGIN_BYTES = LOGIN_FIELDS.reduce((sum, bytes) => sum + bytes);

const code = (letter: string): number => letter.charCodeAt(0);
export const LOGIN_REQUEST = code('L');
export const LOGIN_ACCEPTED = code('A');
export const LOGIN_REJECTED = code('J');
export const SEQUENCED_DATA = code('S');
export const UNSEQUENCED_DATA = code('U');
export const SERVER_HEARTBEAT = code('H');
export const CLIENT_HEARTBEAT = code('R');
export const END_OF_SESSION = code('Z');
export const LOGOUT_REQUEST = code('O');
export const DEBUG = code('+');

export type Rejection = 'not-authorized' | 'no-such-session';

export interface Login {
  readonly user: string;
  readonly password: string;
  /** Blank for the current session. */
  readonly session: string;
  /** The first message that is wanted, or 0 for new messages only. */
  readonly sequence: number;
  /** How long the client may be silent, if it said. */
  readonly timeoutMs?: number;
}

/** A place in a stream: the session, and the number of the next message. */
export interface Position {
  readonly session: string;
  readonly sequence: number;
}

export function packet(type: number, payload = ''): Buffer {
  const bytes = Buffer.alloc(PACKET_HEADER_BYTES + payload.length);
  bytes.writeUInt16BE(1 + payload.length);
  bytes[LENGTH_BYTES] = type;
  bytes.write(payload, PACKET_HEADER_BYTES, 'latin1');
  return bytes;
}

function writePosition({ session, sequence }: Position): string {
  return session.padStart(SESSION_BYTES) + String(sequence).padStart(SEQUENCE_BYTES);
}

export function loginRequest(login: Login): Buffer {
  const { user, password } = login;
  return packet(
    LOGIN_REQUEST,
    user.padEnd(USER_BYTES) + password.padEnd(PASSWORD_BYTES) + writePosition(login),
  );
}

export function loginAccepted(position: Position): Buffer {
  return packet(LOGIN_ACCEPTED, writePosition(position));
}

export function loginRejected(reason: Rejection): Buffer {
  return packet(LOGIN_REJECTED, reason === 'not-authorized' ? 'A' : 'S');
}

export function readText(view: DataView, start: number, length: number): string {
  return Buffer.from(view.buffer, view.byteOffset + start, length).toString('latin1');
}

/** Peers differ in which end they fill, so both are trimmed. A field past the payload's end is blank. */
function readFields(view: DataView, start: number, length: number, widths: readonly number[]): string[] {
  const text = readText(view, start, length);
  let at = 0;
  return widths.map((width) => text.slice(at, (at += width)).replace(/^[ \0]+|[ \0]+$/g, ''));
}

const isNumber = (field: string): boolean => /^\d*$/.test(field);

/** Undefined if the payload is not a login. */
export function readLogin(view: DataView, start: number, length: number): Login | undefined {
  if (length !== MAX_LOGIN_BYTES && length !== MAX_LOGIN_BYTES - TIMEOUT_BYTES) return undefined;
  const [user, password, session, sequence, timeout] = readFields(view, start, length, LOGIN_FIELDS);
  if (!isNumber(sequence) || !isNumber(timeout)) return undefined;
  return { user, password, session, sequence: Number(sequence), timeoutMs: Number(timeout) || undefined };
}

/** Undefined if the payload is not that of an accepted login. */
export function readAccepted(view: DataView, start: number, length: number): Position | undefined {
  if (length !== SESSION_BYTES + SEQUENCE_BYTES) return undefined;
  const [session, sequence] = readFields(view, start, length, [SESSION_BYTES, SEQUENCE_BYTES]);
  if (!isNumber(sequence) || Number(sequence) >= 2 ** 52) return undefined;
  return { session, sequence: Math.max(1, Number(sequence)) };
}

export function readRejection(view: DataView, start: number, length: number): Rejection {
  return length > 0 && view.getUint8(start) === code('S') ? 'no-such-session' : 'not-authorized';
}
