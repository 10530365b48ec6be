import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startManagedSwitch } from '#source/switch';
import { END, header, packet, parse } from '../protocols/mold/wire.js';
import { eventually, runCli, startReady } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';
import { message } from '../support/messages.js';

export const ANY_PORT = 'udp://127.0.0.1:0';
/** So long that no stall of a loaded machine passes for a loss. */
export const PATIENT = ['--gap-timeout', 30_000];

export function portOf(url) {
  return Number(new URL(url).port);
}

export function sha256(bytes) {
  return createHash('sha256').update(bytes).digest('hex');
}

export async function openSocket(t) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 8 << 20 }).bind(0, '127.0.0.1');
  await once(socket, 'listening');
  t.after(() => socket.close());
  return socket;
}

/** Add orders whose references count from `first` to `last`, so that a test can tell which arrived. */
export function orders(first, last = first, values = {}) {
  return Array.from({ length: last - first + 1 }, (_, index) =>
    message('A', { stock: 'AAPL', locate: 1, side: 'B', shares: 100, order_ref: first + index, ...values }),
  );
}

export function refOf(order) {
  return Number(order.readBigUInt64BE(11));
}

/** A subscriber that only writes down the packets it gets. */
export async function openTap(t) {
  const socket = await openSocket(t);
  const packets = [];
  socket.on('message', (bytes) => packets.push({ ...parse(bytes), atMs: performance.now() }));
  const tap = {
    socket,
    packets,
    url: `udp://127.0.0.1:${socket.address().port}`,
    sessions: () => [...new Set(packets.map(({ session }) => session))],
    messages: (session) =>
      packets.flatMap((one) => (!session || one.session === session ? one.messages : [])),
    refs: (session) => tap.messages(session).map(refOf),
    got: (count) =>
      eventually(
        () => tap.messages().length >= count,
        () => `${count} messages; ${tap.messages().length} came`,
      ),
    /** Resolves to the end-of-session packet of the `index`th session. */
    ended: (index = 0) =>
      eventually(
        () => packets.find(({ count, session }) => count === END && session === tap.sessions()[index]),
        'the end of a session',
      ),
    assertGapless() {
      const next = new Map();
      for (const { session, sequence, messages } of packets) {
        assert.equal(sequence, next.get(session) ?? 1);
        next.set(session, sequence + messages.length);
      }
    },
  };
  return tap;
}

/** A publisher that sends just the packets it is told to. */
export async function openFeeder(t, url) {
  const socket = await openSocket(t);
  const raw = (bytes) => new Promise((resolve) => socket.send(bytes, portOf(url), '127.0.0.1', resolve));
  const feeder = {
    raw,
    /** Sends `orders(first, last)` under those same sequence numbers. */
    async orders(first, last = first, { session, ...values } = {}) {
      for (let at = first; at <= last; at += 30)
        await raw(packet(at, orders(at, Math.min(last, at + 29), values), session));
    },
    end: (sequence, session) => raw(header(sequence, END, session)),
  };
  return feeder;
}

/** A rule file that `save` replaces as editors do, by renaming another over it. */
export function ruleFile(t, text) {
  const folder = temporaryFolder(t);
  const path = join(folder, 'test.rules');
  const save = (newText) => {
    writeFileSync(`${path}.tmp`, newText);
    renameSync(`${path}.tmp`, path);
  };
  save(text);
  return { folder, path, save };
}

/** A switch in this process, with a feeder aimed at it. */
export async function startRig(t, text, options = {}) {
  const rules = ruleFile(t, text);
  const events = [];
  const defaults = { rules: [rules.folder], feeds: [ANY_PORT], gapTimeoutMs: 30_000 };
  const running = await startManagedSwitch({
    ...defaults,
    onEvent: (event) => events.push(event),
    ...options,
  });
  t.after(() => running.stop());
  return {
    running,
    rules,
    events,
    feed: await openFeeder(t, running.feeds[0]),
    event: (kind) => eventually(() => events.find((event) => event.kind === kind), `the event ${kind}`),
    matched: (count) =>
      eventually(() => running.counters().messages >= count, `${count} messages to be matched`),
    port: (name) => running.counters().ports.find((port) => port.name === name),
  };
}

/** Starts `run --json`. `counts` stops it, and resolves to what it printed. */
export async function startRun(t, args, options) {
  const run = await startReady(t, ['run', '--json', ...args], options);
  const [, feeds, rewind] = await run.waitFor(/^ready: feed ([^,]+).*?(?:rewind (\S+))?\n/m);
  const counts = async (signal) => {
    const { status, stdout, stderr } = await run.stop(signal);
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout);
  };
  return { ...run, feeds: feeds.split(' and '), rewind, counts };
}

/** Starts `subscribe --out`. `digest` waits for the end of the session, and resolves to the recording's hash. */
export async function startRecorder(t, url, args = [], options = {}) {
  const path = join(temporaryFolder(t), 'recorded.itch');
  const subscriber = await startReady(t, ['subscribe', url, '--out', path, ...PATIENT, ...args], options);
  const digest = async () => {
    const { status, stderr } = await subscriber.done;
    assert.equal(status, 0, stderr);
    return sha256(readFileSync(path));
  };
  return { ...subscriber, digest };
}

export async function succeed(t, args, options) {
  const result = await runCli(t, args, options);
  assert.equal(result.status, 0, result.stderr);
  return result;
}

export async function generateDay(t, messages) {
  const path = join(temporaryFolder(t), 'day.itch');
  await succeed(t, ['generate', '--messages', messages, '--seed', 7, '--out', path]);
  return path;
}

/** What `filter` makes of the same rules and input: its counts, and the hash of each port's file. */
export async function filtered(t, rulesPath, input) {
  const out = temporaryFolder(t);
  const { stdout } = await succeed(t, ['filter', rulesPath, '--in', input, '--out', out, '--json']);
  return { ...JSON.parse(stdout), digest: (port) => sha256(readFileSync(join(out, `${port}.itch`))) };
}
