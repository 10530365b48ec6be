import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { constants, setPriority } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Receiver } from '#dist/client/receiver.js';
import { loadFormat } from '#dist/format/load-format.js';
import { resolveSoupServer } from '#dist/io/tcp/soup-endpoint.js';
import { fetchSnapshot } from '#dist/io/snapshots/fetch-snapshot.js';
import { CLIENT_HEARTBEAT, loginRequest, packet } from '#dist/protocols/soup/packets.js';
import { generateFile } from '#dist/tools/generate/generate-file.js';
import type { Measure, Row } from '../suite.js';
import { buildC, ITCHSWITCH } from '../support/programs.js';
import { loopbackUrl, newPort, Server, switchCommand } from '../support/servers.js';
import { count, figure, median } from '../support/statistics.js';

const CROWD = 50;
/** An A in a Soup packet. */
const ORDER_BYTES = 39;
const USER = { user: 'bench', password: 'bench' };

/** A stretch of the wall clock, in milliseconds. */
interface Window {
  readonly from: number;
  readonly to: number;
}

async function timed(work: () => Promise<unknown>): Promise<Window> {
  const from = Date.now();
  await work();
  return { from, to: Date.now() };
}

const secondsOf = (windows: readonly Window[]): number =>
  median(windows.map(({ from, to }) => (to - from) / 1000));

/** Reads a connection to its end as cheaply as Node can, and gives the number of bytes. */
async function drain(port: number, greeting?: Uint8Array): Promise<number> {
  let bytes = 0;
  const onread = { buffer: Buffer.alloc(1 << 18), callback: (length: number) => (bytes += length) > 0 };
  const socket = connect({ host: '127.0.0.1', port, onread });
  const beat = greeting && setInterval(() => socket.write(packet(CLIENT_HEARTBEAT)), 1000);
  if (greeting) socket.write(greeting);
  await once(socket, 'end').finally(() => clearInterval(beat));
  return bytes;
}

/** How long bare TCP takes for so many bytes. */
async function copySeconds(bytes: number): Promise<number> {
  const payload = Buffer.alloc(bytes, 1);
  const server = createServer((socket) => socket.end(payload)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const window = await timed(() => drain((server.address() as AddressInfo).port));
  server.close();
  return secondsOf([window]);
}

function residentMiB(pid: number, line: 'VmRSS' | 'VmHWM'): number {
  return (
    Number(new RegExp(`${line}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024
  );
}

/** From the first message that a subscriber is handed until the last. */
async function catchUp(url: string): Promise<{ rate: number; messages: number; bytes: number }> {
  const receiver = await Receiver.open([url], loadFormat(), {});
  let [bytes, firstMs] = [0, 0];
  for await (const update of receiver.updates()) {
    firstMs ||= performance.now();
    if (update.kind === 'blocks') bytes += update.blocks.length;
  }
  const { messages, lost } = receiver.counters;
  if (lost > 0) throw new Error('the Soup client missed messages');
  return { rate: messages / ((performance.now() - firstMs) / 1000), messages, bytes: bytes + messages };
}

export const measure: Measure = async ({ folder, quick }) => {
  const [orders, rounds] = quick ? [200_000, 1] : [2_000_000, 5];
  const [feedPort, probePort, snapshotPort] = [newPort(), newPort(), newPort()];
  const [users, password] = [join(folder, 'soup-users'), join(folder, 'soup-password')];
  writeFileSync(users, `${USER.user} ${USER.password} book`);
  writeFileSync(password, USER.password);
  const urlOf = (port: number): string => `soup://${USER.user}@127.0.0.1:${port}?password-file=${password}`;
  const program = buildC('book-load', folder);
  const rules = `port book = soup: book\nport probe = ${loopbackUrl(probePort)}\ntype != P : fwd(book)\ntype == P : fwd(probe)`;
  const serving = [
    '--serve-soup',
    'soup://127.0.0.1:0',
    '--serve-snapshot',
    `soup://127.0.0.1:${snapshotPort}`,
  ];
  const command = switchCommand(folder, rules, feedPort, ...serving, '--soup-users', users);

  const rows = await Server.during(command, async ({ pid, stderr }): Promise<Row[]> => {
    const load = spawn(program, [feedPort, probePort, orders].map(String));
    const output = text(load.stdout);
    const [idle, single]: Window[][] = [[], []];
    let crowd: Window;
    let beforeMiB: number;
    try {
      // The clients stand for other hosts, so they give way to the switch and the feed. Linux sets a priority for
      // each thread, and the garbage collector has threads of its own.
      for (const thread of readdirSync('/proc/self/task'))
        setPriority(Number(thread), constants.priority.PRIORITY_LOW);
      await once(load.stderr, 'data');
      await sleep(1000);
      beforeMiB = residentMiB(pid, 'VmRSS');
      const endpoint = await resolveSoupServer(urlOf(snapshotPort));
      for (let round = 0; round < rounds; round++) {
        idle.push(await timed(() => sleep(700)));
        single.push(
          await timed(async () => {
            const { messages } = await fetchSnapshot(endpoint, {
              session: '',
              notBefore: 0,
              timeoutMs: 1000,
            });
            if (Math.abs(messages - orders) > 1) throw new Error(`the snapshot has ${messages} orders`);
          }),
        );
      }
      const greeting = loginRequest({ ...USER, session: '', sequence: 1 });
      crowd = await timed(async () => {
        const sizes = await Promise.all(Array.from({ length: CROWD }, () => drain(snapshotPort, greeting)));
        if (Math.min(...sizes) < (orders - 1) * ORDER_BYTES)
          throw new Error(`a snapshot was cut short: ${stderr}`);
      });
    } finally {
      load.stdin.end();
    }
    const grownMiB = residentMiB(pid, 'VmHWM') - beforeMiB;
    const [[sent], ...probes] = (await output)
      .trim()
      .split('\n')
      .map((line) => line.split(' ').map(Number));
    const tailOf = ({ from, to }: Window): number => {
      const inside = probes.filter(([at]) => at / 1e6 >= from && at / 1e6 <= to);
      return inside.map(([, delay]) => delay / 1e6).sort((a, b) => a - b)[Math.floor(inside.length * 0.999)];
    };
    const tailMs = (windows: readonly Window[]): number => median(windows.map(tailOf));
    const delayRow = (work: string, windows: readonly Window[]): Row => ({
      work: `another port's p99.9 ${work}`,
      ours: `${figure(tailMs(windows))} ms, ${count(sent - probes.length)} lost`,
      baseline: `with no snapshot: ${figure(tailMs(idle))} ms`,
      result: `up by ${figure(tailMs(windows) - tailMs(idle))} ms`,
      target: 'less than 1 ms, with no loss',
      met: tailMs(windows) - tailMs(idle) < 1 && sent === probes.length,
    });
    const copy = await copySeconds(orders * ORDER_BYTES);
    const snapshotMiB = (orders * ORDER_BYTES) / 2 ** 20;
    return [
      {
        work: `a snapshot of ${count(orders)} orders, from login to \`G\``,
        ours: `${figure(secondsOf(single))} s`,
        baseline: `as many bytes over bare TCP: ${figure(copy)} s`,
        result: `${figure(secondsOf(single) / copy)}× its time`,
        target: 'at most 2 s',
        met: secondsOf(single) <= 2,
      },
      delayRow('during that snapshot', single),
      delayRow(`while ${CROWD} clients take one at once`, [crowd]),
      {
        work: `growth of the switch's memory for those ${CROWD}`,
        ours: `${count(grownMiB)} MiB, all served in ${figure(secondsOf([crowd]))} s`,
        baseline: `one snapshot: ${count(snapshotMiB)} MiB`,
        result: `${figure(grownMiB / snapshotMiB)} snapshots' worth`,
        target: 'bounded: under 400 MiB',
        met: grownMiB < 400,
      },
    ];
  });

  const day = join(folder, 'soup.itch');
  generateFile(day, { messages: 5 * orders, seed: 1 });
  const keeping = ['--rewind-size', '512', '--serve-soup', 'soup://127.0.0.1:0', '--soup-users', users];
  const soupPort = (stderr: string): number => Number(/soup soup:\S+:(\d+)/.exec(stderr)?.[1]);
  const { rate, messages, bytes } = await Server.during(
    [...ITCHSWITCH, 'replay', day, '--max', ...keeping],
    (replay) => {
      writeFileSync(join(folder, 'soup.rules'), 'port book = soup:\ntrue : fwd(book)');
      const feed = ['--feed', urlOf(soupPort(replay.stderr))];
      return Server.during(
        [...ITCHSWITCH, 'run', join(folder, 'soup.rules'), ...feed, ...keeping],
        async (server) => {
          while (!server.stderr.includes('session-ended')) await sleep(50);
          return catchUp(urlOf(soupPort(server.stderr)));
        },
      );
    },
  );
  if (messages !== 5 * orders) throw new Error(`the Soup client got ${messages} messages`);
  const bareRate = messages / (await copySeconds(bytes));
  rows.push({
    work: 'one Soup client catching up',
    ours: `${count(rate)} messages a second`,
    baseline: `as many bytes over bare TCP: ${count(bareRate)}`,
    result: `${figure(bareRate / rate)}× its time`,
    target: 'at least 5,000,000 a second',
    met: rate >= 5e6,
  });
  return {
    title: 'Snapshots and SoupBinTCP',
    method:
      `A C program fills a book port with ${count(orders)} orders, and goes on at 1,000,000 messages a second. Every 100 µs ` +
      "one message is for another port, and its delay runs from its sending to the kernel's timestamp on its return. The " +
      `switch, the feed and the clients share the cores, the clients at the lowest priority. The figures for one snapshot and for none are medians of ${rounds} turns, and each is checked by its count ` +
      `of orders. The Soup client is the receiver of \`subscribe\`, reading ${count(5 * orders)} generated messages from a port's rewind memory.`,
    rows,
  };
};
