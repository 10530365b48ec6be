import { execFile, spawn } from 'node:child_process';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { createReadStream, mkdtempSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { Measure, Row } from '../suite.js';
import { type Snapshot, takeSnapshot, wrongSnapshots } from '../support/book-snapshots.js';
import { call, controlFlags, countersOf, natsCommand } from '../support/cluster.js';
import { liveOrdersAfter } from '../support/live-orders.js';
import { childrenMiB, liveHeapMiB, residentMiB, withHeapProbe } from '../support/memory.js';
import { ITCHSWITCH } from '../support/programs.js';
import { loopbackUrl, newPort, Server, switchCommand } from '../support/servers.js';
import { count, figure, median } from '../support/statistics.js';

/** Light, and yet it fills a member's 256 MiB of recent feed within the first quarter of an hour. */
const RATE = 10_000;
/** Waking up costs more than the messages do, so they come in bursts. */
const BURST_MS = 500;
const ROUND_SECONDS = 15;
/** Long enough that a starved process is not taken for a loss. */
const PATIENCE = ['--gap-timeout', 30_000];
const JOURNAL_LIMIT = '200M';
/** Of requests, beside one for every ten rounds. */
const MAX_FAILURES = 3;
const MAX_GROWTH = 1.05;
/** One packet in so many is lost by a line, by both lines of a member, and by all four. */
const LOSS = { line: 100, member: 2000, all: 5000 };
/** What the manual says that a live order costs: so many bytes in each worker and in each of a member's followers. */
const [ORDER_BYTES, FOLLOWERS] = [48, 3];
const CHECKED_PORTS = ['bids', 'movers'];

interface Memory {
  readonly resident: number;
  readonly orders: number;
  readonly compilers: number;
  readonly heap: number;
  readonly threads: number;
}

const itchswitch = (...args: (string | number)[]): string[] => [...ITCHSWITCH, ...args.map(String)];
const finish = ([program, ...args]: readonly string[]): Promise<unknown> =>
  promisify(execFile)(program, args);

/** Copies each packet to both lines of each member, as multicast would, but for those that it loses. */
async function openLossyLines(members: readonly (readonly number[])[]): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 22 }).bind(0, '127.0.0.1');
  const passes = (oneIn: number): boolean => Math.random() * oneIn >= 1;
  socket.on('message', (packet) => {
    if (!passes(LOSS.all)) return;
    for (const lines of members.filter(() => passes(LOSS.member)))
      for (const port of lines.filter(() => passes(LOSS.line))) socket.send(packet, port, '127.0.0.1');
  });
  await once(socket, 'listening');
  return socket.unref();
}

/** The file in pieces, spread evenly over the time. */
async function* bursts(path: string, seconds: number): AsyncGenerator<Buffer> {
  const highWaterMark = Math.ceil((statSync(path).size * BURST_MS) / (seconds * 1000));
  let dueMs = performance.now();
  for await (const piece of createReadStream(path, { highWaterMark })) {
    await sleep(Math.max(0, (dueMs += BURST_MS) - performance.now()));
    yield piece as Buffer;
  }
}

/** Each round has a port and rules that no earlier one had, so that whatever is kept of old ones adds up. */
function rulesOfRound(round: number): string {
  return `port book${round} = soup: book
    stock in (AAPL, MSFT) and shares > ${round} : fwd(book${round})
    type == P and price > avg(price, ${round + 2}, by stock) : fwd(book${round})`;
}

function growth(work: string, [, early, , last]: readonly number[]): Row {
  return {
    work: `${work} in the last quarter, against the second`,
    ours: `${figure(last)} MiB`,
    baseline: `${figure(early)} MiB`,
    result: `${figure(last / early)}×`,
    target: `flat: at most ${MAX_GROWTH}×`,
    met: last <= MAX_GROWTH * early,
  };
}

export const measure: Measure = async (context) => {
  const seconds = context.quick ? 60 : Number(process.env.SOAK_SECONDS ?? 3600);
  const folder = mkdtempSync(join(context.folder, 'soak-'));
  const [day, users, password] = ['day.itch', 'users', 'password'].map((name) => join(folder, name));
  writeFileSync(users, 'anna s3cret bids\n', { mode: 0o600 });
  writeFileSync(password, 's3cret\n', { mode: 0o600 });
  const [nats, exchange, shaped, ...sinks] = Array.from({ length: 3 + CHECKED_PORTS.length }, newPort);
  const plans = [1, 2].map((workers) => ({
    workers,
    lines: [newPort(), newPort()],
    rewind: loopbackUrl(newPort()),
    snapshot: `127.0.0.1:${newPort()}`,
  }));
  const rules = `
    port bids = ${loopbackUrl(sinks[0])} book
    port movers = ${loopbackUrl(sinks[1])}
    port shaped = ${loopbackUrl(shaped)}?rate=10&queue=1000
    side == buy and shares >= 500 : fwd(bids)
    type == A and price > 1.001 * avg(price, 20, by stock) : fwd(movers)
    type == D : fwd(shaped)`;
  const memberCommands = plans.map(({ workers, lines, rewind, snapshot }) =>
    switchCommand(
      folder,
      rules,
      lines[0],
      ...['--feed', loopbackUrl(lines[1]), '--rewind', loopbackUrl(exchange), ...PATIENCE],
      ...['--cluster', `nats://127.0.0.1:${nats}/soak`, '--workers', workers, ...controlFlags(folder)],
      ...['--journal', join(folder, `journal-${workers}`), '--journal-limit', JOURNAL_LIMIT],
      ...['--serve-rewind', rewind, '--rewind-size', 1, '--serve-snapshot', `soup://${snapshot}`],
      ...['--serve-soup', 'soup://127.0.0.1:0', '--soup-users', users],
    ),
  );
  const subscriberCommands = CHECKED_PORTS.map((port, index) => [
    ...itchswitch('subscribe', loopbackUrl(sinks[index]), '--rewind', plans[index].rewind, ...PATIENCE),
    ...['--out', join(folder, `got-${port}.itch`)],
  ]);
  await finish(itchswitch('generate', '--messages', RATE * seconds, '--out', day));
  await finish(itchswitch('filter', memberCommands[0][3], '--in', day, '--out', folder));
  const middles = [1, 3, 5, 7].map((eighths) => Math.round((RATE * seconds * eighths) / 8));
  const liveOrders = await liveOrdersAfter(day, middles);

  const snapshots: Snapshot[] = [];
  const quarters: Memory[][] = plans.map(() => []);
  let [rounds, puts, failures] = [0, 0, 0];

  /** What people and monitors do to a cluster. A request may fail while the machine starves it. */
  async function playRound(members: readonly Server[]): Promise<void> {
    const turn = rounds++ % members.length;
    const tolerate = (error: Error): undefined => {
      if (++failures > MAX_FAILURES + rounds / 10) throw error;
      console.error(`a request failed: ${error.message}`);
    };
    await call(members[turn], '/v1/sets/desk', rulesOfRound(rounds)).then(() => puts++, tolerate);
    const login = `soup://anna@${plans[turn].snapshot}?password-file=${password}`;
    await takeSnapshot(login).then((snapshot) => snapshots.push(snapshot), tolerate);
    for (const member of members) {
      await call(member, '/metrics').catch(tolerate);
      if (!member.isRunning || / (loss|cluster-fork|journal-failed): /.test(member.stderr))
        throw new Error('a member has ended, forked, or lost messages or its journal');
    }
  }

  async function playQuarter(members: readonly Server[], untilMs: number): Promise<void> {
    const samples = members.map((): number[][] => []);
    do {
      await Promise.all([playRound(members), sleep(ROUND_SECONDS * 1000)]);
      members.forEach(({ pid }, index) => samples[index].push([residentMiB(pid), childrenMiB(pid)]));
      const resident = samples.map((own) => figure(own.at(-1)![0]));
      console.error(`round ${rounds}: ${resident.join(' and ')} MiB`);
    } while (performance.now() + 2 * ROUND_SECONDS * 1000 < untilMs);
    for (const [index, heaps] of (await Promise.all(members.map(liveHeapMiB))).entries()) {
      const [resident, compilers] = [0, 1].map((column) => median(samples[index].map((row) => row[column])));
      quarters[index].push({
        resident,
        orders:
          (liveOrders[quarters[index].length] * ORDER_BYTES * (plans[index].workers + FOLLOWERS)) / 2 ** 20,
        compilers,
        heap: heaps.reduce((a, b) => a + b),
        threads: heaps.length,
      });
      console.error(`member ${index + 1} has heaps of ${heaps.map(figure).join(', ')} MiB`);
    }
  }

  const commands = [natsCommand(folder, nats), ...memberCommands.map(withHeapProbe), ...subscriberCommands];
  const counters = await Server.duringAll(commands, async ([, first, second, ...subscribers]) => {
    const members = [first, second];
    const lines = await openLossyLines(plans.map((plan) => plan.lines));
    const [node, ...args] = itchswitch('replay', '-', '--max', '--to', loopbackUrl(lines.address().port));
    const replay = spawn(node, [...args, '--serve-rewind', loopbackUrl(exchange)], {
      stdio: ['pipe', 'ignore', 'inherit'],
    });
    const startMs = performance.now();
    const play = async (): Promise<void> => {
      for (const quarter of [1, 2, 3, 4]) await playQuarter(members, startMs + quarter * seconds * 250);
    };
    try {
      await Promise.all([
        pipeline(bursts(day, seconds), replay.stdin),
        play(),
        ...subscribers.map((subscriber) => subscriber.succeeds()),
      ]);
      return await Promise.all(members.map(countersOf));
    } finally {
      replay.kill('SIGKILL');
      for (const { stderr } of members)
        for (const [line] of stderr.matchAll(/^\S+ (warning|error) (?!.*port shaped).*$/gm))
          console.error(line);
    }
  });

  const [bids] = CHECKED_PORTS.map((port) => {
    const expected = readFileSync(join(folder, `${port}.itch`));
    if (expected.equals(readFileSync(join(folder, `got-${port}.itch`)))) return expected;
    throw new Error(`port ${port} did not get what filter gives`);
  });
  const wrong = wrongSnapshots(bids, snapshots);
  if (wrong.length > 0) throw new Error(`wrong snapshots, at ${wrong.map(({ next }) => next).join(', ')}`);

  const ofEach = (read: (member: (typeof counters)[0]) => number): string =>
    counters.map((member) => count(read(member))).join(' and ');
  return {
    title: 'Soak',
    method:
      `Two members of a cluster, with one worker and with two, take one session of ${count(RATE * seconds)} messages over ${count(seconds)} s, in a burst every ${BURST_MS} ms. ` +
      `Each keeps books and a journal of at most ${JOURNAL_LIMIT}, and has a book port, an average for each symbol and a shaped port that always overflows. ` +
      `Each line loses one packet in ${LOSS.line}, one in ${count(LOSS.member)} misses both lines of a member, and one in ${count(LOSS.all)} misses both members. ` +
      `Every ${ROUND_SECONDS} s a put replaces a book port and its rules, and a client takes a snapshot. ` +
      `Two subscribers must record what \`filter\` gives, byte for byte, and each of the ${count(snapshots.length)} snapshots must match the book at its number. ` +
      `The cluster accepted ${count(puts)} of ${count(rounds)} puts, and ${count(failures)} requests failed. The members recovered ${ofEach(({ totals }) => totals.recovered)} messages, ` +
      `lost ${ofEach(({ totals }) => totals.lost)}, and fell silent ${ofEach(({ cluster }) => cluster!.counters.silences)} times. ` +
      'Resident memory is the median over a quarter. The heap is that of all threads, after a full collection at the end of the quarter. ' +
      `The day's book grows, as a real one does, from ${count(liveOrders[1])} live orders in the middle of the second quarter to ${count(liveOrders[3])} in that of the last. ` +
      `They are counted from the feed, and reckoned at ${ORDER_BYTES} bytes in each worker and in each of the ${FOLLOWERS} replicas. ` +
      'In the first quarter, each member fills the 256 MiB of recent feed that it keeps for the others. `SOAK_SECONDS` sets another length.',
    rows: quarters.flatMap((own, index) => [
      growth(
        `member ${index + 1}: resident memory less its live orders,`,
        own.map(({ resident, orders }) => resident - orders),
      ),
      growth(
        `member ${index + 1}: JavaScript heap`,
        own.map(({ heap }) => heap),
      ),
    ]),
    tables: [
      {
        title: 'Memory by the quarter',
        columns: [
          'Member',
          'Until (s)',
          'Resident (MiB)',
          'Of that, orders (MiB)',
          'Heap (MiB)',
          'Threads',
          'Its compilers (MiB)',
        ],
        rows: quarters.flatMap((own, index) =>
          own.map(({ resident, orders, heap, threads, compilers }, quarter) =>
            [index + 1, ((quarter + 1) * seconds) / 4]
              .map(count)
              .concat([resident, orders, heap, threads, compilers].map(figure)),
          ),
        ),
      },
    ],
  };
};
