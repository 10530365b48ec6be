import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { eventually, freeUdpPort, startReady } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';
import { fromBlocks, message, toBlocks } from '../support/messages.js';

export const tokens = Object.fromEntries(
  ['admin', 'alpha', 'beta'].map((name) => [name, randomBytes(16).toString('hex')]),
);

export const order = (stock, more = {}) =>
  message('A', { stock, side: 'B', shares: 100, price: 10_000, ...more });

/** A subscriber that keeps the messages it gets, and the sessions that they came in. */
export async function openSink(t) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 4 << 20 }).bind(0, '127.0.0.1');
  await once(socket, 'listening');
  t.after(() => socket.close());
  const { port } = socket.address();
  const sink = { port, url: `udp://127.0.0.1:${port}`, messages: [], sessions: new Set() };
  socket.on('message', (packet) => {
    sink.sessions.add(packet.toString('latin1', 0, 10));
    sink.messages.push(...fromBlocks(packet.subarray(20)));
  });
  sink.receives = async (expected) => {
    await eventually(() => sink.messages.length >= expected.length, `${expected.length} messages`);
    assert.deepEqual(sink.messages, expected);
  };
  return sink;
}

/** The files of one switch, which outlast its restarts. `stored` maps paths in the state folder to their text. */
export async function createSite(t, { rules = '', stored = {} } = {}) {
  const folder = temporaryFolder(t);
  const site = {
    folder,
    rules: join(folder, 'operator.rules'),
    tokens: join(folder, 'tokens'),
    state: join(folder, 'state'),
    feedPort: await freeUdpPort(),
  };
  writeFileSync(site.rules, rules);
  const lines = Object.entries(tokens).map(([name, token]) => `${name} ${token}\n`);
  writeFileSync(site.tokens, lines.join(''), { mode: 0o600 });
  for (const [path, text] of Object.entries(stored)) {
    mkdirSync(dirname(join(site.state, path)), { recursive: true });
    writeFileSync(join(site.state, path), text);
  }
  return site;
}

function caller(url, token) {
  const call = async (method, path, body, headers = {}) => {
    const authorization = token === undefined ? {} : { authorization: `Bearer ${token}` };
    const response = await fetch(url + path, {
      method,
      body,
      headers: { ...authorization, ...headers },
      duplex: 'half',
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    const isJson = response.headers.get('content-type') === 'application/json' && bytes.length > 0;
    const { status } = response;
    return {
      status,
      headers: response.headers,
      bytes,
      text: bytes.toString(),
      ...(isJson && { json: JSON.parse(bytes) }),
    };
  };
  return {
    call,
    get: (path, headers) => call('GET', path, undefined, headers),
    put: (name, text) => call('PUT', `/v1/sets/${name}`, text),
    check: (name, text) => call('POST', `/v1/sets/${name}:check`, text),
    delete: (name) => call('DELETE', `/v1/sets/${name}`),
    names: async () => (await call('GET', '/v1/sets')).json.sets.map(({ name }) => name),
  };
}

function openFeed(t, port) {
  const socket = createSocket('udp4');
  t.after(() => socket.close());
  const newSession = () => ({ name: randomBytes(5).toString('hex'), next: 1 });
  let session = newSession();
  const sendPacket = (count, blocks) => {
    const header = Buffer.alloc(20, session.name);
    header.writeBigUInt64BE(BigInt(session.next), 10);
    header.writeUInt16BE(count, 18);
    socket.send([header, blocks], port, '127.0.0.1');
  };
  return {
    send(...messages) {
      sendPacket(messages.length, toBlocks(messages));
      session.next += messages.length;
    },
    skip: (count) => (session.next += count),
    startAnew() {
      sendPacket(0xffff, Buffer.alloc(0));
      session = newSession();
    },
  };
}

export function runArguments(site, flags = ['--tokens', site.tokens, '--state', site.state]) {
  return ['run', site.rules, '--feed', `udp://127.0.0.1:${site.feedPort}`, '--control', 0, ...flags];
}

/** Starts `run --control`. Gives the process, its feed, and a caller for each token and for `nobody`. */
export async function startSite(t, site, flags, options) {
  const running = await startReady(t, runArguments(site, flags), options);
  const [url] = await running.waitFor(/https?:\/\/[\d.]+:\d+/);
  const callers = Object.entries({ ...tokens, nobody: undefined }).map(([name, token]) => [
    name,
    caller(url, token),
  ]);
  const counters = async () => (await caller(url).get('/v1/counters')).json;
  return {
    ...running,
    ...Object.fromEntries(callers),
    url,
    site,
    counters,
    withToken: (token) => caller(url, token),
    feed: openFeed(t, site.feedPort),
    matched: (count) =>
      eventually(async () => (await counters()).totals.messages >= count, `${count} messages`),
  };
}

export async function startControlled(t, options) {
  return startSite(t, await createSite(t, options));
}

/** Checks a reply's status, and that its error message fits `pattern`. */
export function expectStatus(reply, status, pattern) {
  assert.equal(reply.status, status, reply.text);
  if (pattern) assert.match(reply.json.message, pattern);
  return reply.json;
}
