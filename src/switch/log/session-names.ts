import { createHash, randomBytes } from 'node:crypto';
import { Session } from '../../protocols/mold/session.js';

/** For a decision at which ports may begin sessions. */
export function randomSeed(): string {
  return randomBytes(9).toString('base64url');
}

/** The name of the session that a port begins at a decision. Every reader of the log works out the same. */
export function sessionName(seed: string, port: string): string {
  return Session.fromRandomBytes(createHash('sha256').update(`${seed}\n${port}`).digest()).name;
}
