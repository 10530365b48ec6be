import { randomBytes } from 'node:crypto';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Counters } from '#dist/control/api/messages.js';
import type { Server } from './servers.js';

const TOKEN = randomBytes(16).toString('hex');

export function natsCommand(folder: string, port: number): string[] {
  const store = mkdtempSync(join(folder, 'nats-'));
  return ['nats-server', '--jetstream', '--store_dir', store, '--addr', '127.0.0.1', '--port', String(port)];
}

/** The flags that make a switch answer `call`. */
export function controlFlags(folder: string): string[] {
  const tokens = join(folder, 'tokens');
  writeFileSync(tokens, `admin ${TOKEN}\n`, { mode: 0o600 });
  return ['--control', '0', '--tokens', tokens];
}

/** A request to the control API as its admin: a put if it has a body. */
export async function call(server: Server, path: string, body?: string): Promise<string> {
  const url = /http:\/\/[\d.:]+/.exec(server.stderr)?.[0] ?? '';
  const response = await fetch(url + path, {
    method: body ? 'PUT' : 'GET',
    body,
    headers: { authorization: `Bearer ${TOKEN}` },
  });
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

export async function countersOf(server: Server): Promise<Counters> {
  return JSON.parse(await call(server, '/v1/counters')) as Counters;
}
