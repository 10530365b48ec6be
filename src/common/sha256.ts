import type * as Crypto from 'node:crypto';
import { createRequire } from 'node:module';

/** `node:crypto` takes a twentieth of a short command's time to load, and most rules never need it. */
export function createSha256(): Crypto.Hash {
  return (createRequire(import.meta.url)('node:crypto') as typeof Crypto).createHash('sha256');
}
