import { readFileSync, statSync } from 'node:fs';
import { fileError, UserError } from '../../common/errors.js';
import { decodeSource } from '../../common/read-source.js';
import type { NatsAccess } from '../../common/url.js';

const MAX_FILE_BYTES = 1 << 20;

/** The contents of the files that a NATS URL names. */
export interface NatsSecrets {
  readonly credentials?: string;
  readonly token?: string;
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

/** An error names the file and never quotes it. */
function read(option: string, path: string | undefined, shape: RegExp, what: string): string | undefined {
  if (path === undefined) return undefined;
  let bytes = Buffer.alloc(0);
  try {
    const file = statSync(path);
    if (file.isFile() && file.size <= MAX_FILE_BYTES) bytes = readFileSync(path);
  } catch (error) {
    throw fileError('read', `the ${option} ${path}`, error);
  }
  const text = decodeSource(`the ${option} ${path}`, bytes).text.trim();
  if (!shape.test(text)) throw new UserError(`the ${option} ${path} does not hold ${what}`);
  return text;
}

export function readNatsSecrets(access: NatsAccess): NatsSecrets {
  const certificate = /-BEGIN CERTIFICATE-/;
  return {
    credentials: read(
      'creds-file',
      access.credsFile,
      /BEGIN NATS USER JWT[^]*NKEY SEED/,
      'a user JWT and its seed',
    ),
    token: read('token-file', access.tokenFile, /^.+$/, 'one line with a token'),
    ca: read('tls-ca', access.tlsCa, certificate, 'a PEM certificate'),
    cert: read('tls-cert', access.tlsCert, certificate, 'a PEM certificate'),
    key: read('tls-key', access.tlsKey, /PRIVATE KEY-/, 'a PEM private key'),
  };
}
