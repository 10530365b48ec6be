import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import type { Source } from '../../common/source.js';
import type { ControlAddress } from '../../control/address.js';
import { ADMIN } from '../../control/names.js';
import { loadFormat } from '../../format/load-format.js';
import { MAX_GENERATED_MESSAGES } from '../generate/limits.js';
import type { IoKind } from '../../io/udp/udp.js';
import { parseRules } from '../../rules/parse-rules.js';
import { readRuleSources } from '../../rules/read-rules.js';
import type { Counters } from '../../switch/telemetry/counters.js';
import { startManagedSwitch } from '../../switch/start-switch.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import { Comeback, type ComebackBooks } from './comeback.js';
import { Desk } from './desk.js';
import { publishDay } from './exchange.js';

const RULES_FOLDER = fileURLToPath(new URL('../../../subscribers', import.meta.url));
const ANY_PORT = 'udp://127.0.0.1:0';
const ANY_TCP_PORT = 'soup://127.0.0.1:0';
/** Long enough for a busy laptop to mend any gap by re-requests. */
const GAP_TIMEOUT_MS = 10_000;

const SHORT_DAY = { messages: 1_000_000, rateAt: () => 500_000 };
/** Slow enough to leave running, and uneven enough to make a chart worth watching. */
const LONG_DAY = {
  messages: MAX_GENERATED_MESSAGES,
  rateAt: (seconds: number) =>
    40_000 * Math.exp(0.4 * Math.sin(seconds / 7) + 0.25 * Math.sin(seconds / 1.7) ** 3),
};

export interface DemoOptions {
  readonly io?: IoKind;
  /** Serve the status page here, and go on until `signal` is aborted. */
  readonly ui?: ControlAddress;
  readonly signal: AbortSignal;
  readonly onStart: (setup: DemoSetup) => void;
}

export interface DemoSetup {
  readonly io: IoKind;
  readonly sources: readonly Source[];
  readonly page?: { readonly url: string; readonly tokenFile: string };
}

export interface DemoResult {
  readonly io: IoKind;
  readonly published: number;
  readonly seconds: number;
  readonly counters: Counters;
  /** By the name of their port. */
  readonly desks: ReadonlyMap<string, Desk>;
  /** Undefined if the session never ended. */
  readonly books: ComebackBooks | undefined;
}

export type Defer = (cleanUp: () => unknown) => void;

/** A re-request server and its clients each need the other's port first, so one of the two is chosen ahead. */
export async function freeUrl(): Promise<string> {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  const { port } = socket.address();
  await once(socket.close(), 'close');
  return `udp://127.0.0.1:${port}`;
}

/** Opens a desk for each port, and copies the rule files into `folder` with the desks' URLs. */
async function openDesks(
  sources: readonly Source[],
  folder: string,
  rewind: string,
  io: IoKind | undefined,
  defer: Defer,
): Promise<Map<string, Desk>> {
  const desks = new Map<string, Desk>();
  const moved = new Map<string | undefined, string>();
  const opening = parseRules(sources, loadFormat()).ports.map(async ({ name, url }) => {
    const desk = new Desk();
    desks.set(name, desk);
    defer(() => desk.close());
    moved.set(url?.text, await desk.open({ rewind, gapTimeoutMs: GAP_TIMEOUT_MS, io }));
  });
  await Promise.all(opening);
  // Every URL is replaced, so the demo stays on loopback whatever the files have come to say.
  for (const { name, text } of sources)
    writeFileSync(
      join(folder, basename(name)),
      text.replace(/(udp|nats):\/\/[^\s;"']+/gi, (url) => moved.get(url) ?? ANY_PORT),
    );
  return desks;
}

async function servePage(
  running: ManagedSwitch,
  address: ControlAddress,
  folder: string,
  defer: Defer,
): Promise<DemoSetup['page']> {
  const token = randomBytes(24).toString('hex');
  const [tokens, tokenFile] = [join(folder, 'tokens'), join(folder, 'admin.token')];
  writeFileSync(tokens, `${ADMIN} ${token}\n`, { mode: 0o600 });
  writeFileSync(tokenFile, `${token}\n`, { mode: 0o600 });
  const { openControl } = await import('../../control/control.js');
  const control = await openControl(running, { address, tokens });
  defer(() => control.close());
  return { url: control.url, tokenFile };
}

async function perform({ io, ui, signal, onStart }: DemoOptions, defer: Defer): Promise<DemoResult> {
  const folder = mkdtempSync(join(tmpdir(), 'itchswitch-demo-'));
  defer(() => rmSync(folder, { recursive: true, force: true }));
  const sources = readRuleSources([RULES_FOLDER]);
  const [exchangeRewind, switchRewind] = await Promise.all([freeUrl(), freeUrl()]);
  const desks = await openDesks(sources, folder, switchRewind, io, defer);
  const running = await startManagedSwitch({
    rules: [folder],
    feeds: [ANY_PORT, ANY_PORT],
    io,
    rewind: exchangeRewind,
    serveRewind: switchRewind,
    serveSoup: ANY_TCP_PORT,
    serveSnapshot: ANY_TCP_PORT,
    gapTimeoutMs: GAP_TIMEOUT_MS,
  });
  defer(() => running.stop());
  onStart({ io: running.io, sources, page: ui && (await servePage(running, ui, folder, defer)) });

  const comeback = new Comeback(running, folder);
  defer(() => comeback.close());
  let books: ComebackBooks | undefined;
  const playing = comeback.play().then((both) => (books = both));
  // A failure is seen below, once the day is over.
  playing.catch(() => undefined);
  const switchFailed = new AbortController();
  running.finished.catch(() => switchFailed.abort());
  const { messages: published, seconds } = await publishDay({
    ...(ui ? LONG_DAY : SHORT_DAY),
    to: running.feeds,
    serveRewind: exchangeRewind,
    io: running.io,
    signal: AbortSignal.any([signal, switchFailed.signal]),
  });
  // A port that was left paused still holds its messages.
  await Promise.allSettled([...desks.keys()].map((name) => running.resume(name)));
  const sessionsEnded = Promise.all([playing, ...[...desks.values()].map((desk) => desk.finished)]);
  await Promise.race([sessionsEnded, running.finished, sleep(3 * GAP_TIMEOUT_MS, undefined, { ref: false })]);
  return { io: running.io, published, seconds, counters: await running.stop(), desks, books };
}

/** Runs `work`, and then what it deferred, last first. */
export async function withCleanUps<Result>(work: (defer: Defer) => Promise<Result>): Promise<Result> {
  const cleanUps: (() => unknown)[] = [];
  try {
    return await work((cleanUp) => cleanUps.unshift(cleanUp));
  } finally {
    for (const cleanUp of cleanUps) await Promise.allSettled([cleanUp()]);
  }
}

/** A publisher, the switch and a subscriber for each example port, all on loopback and on free ports. */
export function runDemo(options: DemoOptions): Promise<DemoResult> {
  return withCleanUps((defer) => perform(options, defer));
}

/** Every count that fails to agree from end to end. */
export function findFaults({ published, counters, desks, books }: DemoResult): string[] {
  const faults =
    counters.messages === published
      ? []
      : [`${published} messages were published, but the switch processed ${counters.messages}`];
  for (const { name, messages } of counters.ports) {
    const desk = desks.get(name);
    if (desk !== undefined && (desk.received !== messages || desk.lost > 0))
      faults.push(`${messages} messages matched ${name}, but its subscriber got ${desk.received}`);
  }
  if (books === undefined || !isDeepStrictEqual(books.stayed, books.returned))
    faults.push('the subscriber that came back does not have the book of the one that stayed');
  return faults;
}
