import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Fabric } from '#dist/protocols/lipsin/fabric.js';
import { handOverHeader, KIND, Kind } from '#dist/protocols/lipsin/header.js';
import { Planner } from '#dist/protocols/lipsin/planner.js';
import { loadFabric } from '#dist/switch/fabric/load-fabric.js';
import type { PlanReport } from '#dist/tools/fabric/plan-ports.js';
import { Random } from '#dist/tools/generate/random.js';
import type { Context, Measure, Row } from '../suite.js';
import type { Outages } from '../support/fabric-failures.js';
import { drive, writeLiveFeed } from '../support/live-feed.js';
import { buildC, ITCHSWITCH, timeProcess } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server } from '../support/servers.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const [NODES, PORTS] = [160, 1000];
const [TRIPS, PACKETS] = [20_000, 600_000];

/** A relay `b` between `a` and `c`, with two more links and a host that its packets do not match. */
function writeLine(folder: string): { file: string; header: string; ports: number[] } {
  const [file, header] = [join(folder, 'line.fabric'), join(folder, 'header')];
  const names = ['a', 'b', 'c', 'd', 'e'];
  const ports = names.map(newPort);
  const lines = [
    ...names.map((name, at) => `node ${name} = ${loopbackUrl(ports[at])}`),
    ...['a', 'c', 'd', 'e'].map((name) => `link b ${name}`),
    ...['c', 'b'].map((name, at) => `host h${at} = ${loopbackUrl(newPort())} at ${name}`),
  ];
  writeFileSync(file, lines.join('\n'));
  const fabric = new Fabric(loadFabric(file));
  const [{ route }] = new Planner(fabric, 0).plan([0]).trees;
  writeFileSync(header, handOverHeader(fabric.fingerprint, 0, [1, 0], route).with(KIND, Kind.Data));
  return { file, header, ports: ports.slice(0, 3) };
}

async function measureHop({ folder }: Context, rounds: number): Promise<Row[]> {
  const [load, relay] = ['fabric-load', 'relay'].map((name) => buildC(name, folder));
  const { file, header, ports } = writeLine(folder);
  const through =
    (command: (string | number)[], ...work: (string | number)[]) =>
    async (): Promise<number> => {
      const output = await Server.during(onCore(1, command), () => drive([load, header, ...ports, ...work]));
      return median(output.trim().split('\n').map(Number));
    };
  const node = [...ITCHSWITCH, 'fabric', 'node', file, 'b'];
  const results = await alternate(rounds, {
    trip: through([...node, '--spin'], 'ping', TRIPS),
    cTrip: through([relay, ...ports.slice(1), 'spin'], 'ping', TRIPS),
    rate: through(node, 'flood', PACKETS),
    cRate: through([relay, ...ports.slice(1)], 'flood', PACKETS),
  });
  const [trip, cTrip, rate, cRate] = Object.values(results).map(median);
  return [
    {
      work: 'round trip through a relay, median',
      ours: `${figure(trip / 1000)} µs`,
      baseline: `${figure(cTrip / 1000)} µs`,
      result: `${figure(trip / cTrip)}×`,
      target: 'at most 1.3×',
      met: trip <= 1.3 * cTrip,
    },
    {
      work: 'packets a second through a relay',
      ours: figure(rate),
      baseline: figure(cRate),
      result: `${figure(rate / cRate)}×`,
      target: 'at least 0.8×',
      met: rate >= 0.8 * cRate,
    },
  ];
}

/** Each new node links to two that are drawn by how many links they have, which gives hubs like those of an ISP. */
function writeHubs(file: string, random: Random): void {
  const ends = [0];
  const lines: string[] = [];
  for (let node = 0; node < NODES; node++) {
    lines.push(
      `node n${node} = ${loopbackUrl(1000 + node)}`,
      `host h${node} = ${loopbackUrl(2000 + node)} at n${node}`,
    );
    for (const other of node === 0 ? [] : [0, 1].map(() => ends[random.below(ends.length)])) {
      lines.push(`link n${node} n${other}`);
      ends.push(node, other);
    }
  }
  writeFileSync(file, lines.join('\n'));
}

function measurePlan({ folder }: Context, hosts: string, drawSize: (random: Random) => number): Row {
  const [file, rules] = [join(folder, 'hubs.fabric'), join(folder, 'hubs.rules')];
  const random = new Random(1);
  writeHubs(file, random);
  const lists = Array.from({ length: PORTS }, () => {
    const left = Array.from({ length: NODES }, (_, host) => `h${host}`);
    return Array.from(
      { length: drawSize(random) },
      () => left.splice(random.below(left.length), 1)[0],
    ).sort();
  });
  writeFileSync(rules, lists.map((list, port) => `port ${port} = fabric://${list.join()}\n`).join(''));
  const command = [...ITCHSWITCH, 'fabric', 'plan', file, rules, '--node', `n${NODES - 1}`, '--json'];
  const { stdout, seconds } = timeProcess(command, folder);
  const { ports } = JSON.parse(stdout) as { ports: PlanReport[] };
  if (
    lists.some(
      (list, port) =>
        list.join() !==
        ports[port].trees
          .flatMap((tree) => tree.hosts)
          .sort()
          .join(),
    )
  )
    throw new Error('a plan does not reach the hosts of its port');
  const mean = (key: 'links' | 'unicastLinks'): string =>
    figure(ports.reduce((sum, port) => sum + port[key], 0) / PORTS);
  return {
    work: `a plan for ${count(PORTS)} ports of ${hosts} hosts, on ${NODES} nodes`,
    ours: `${mean('links')} links a port`,
    baseline: `${mean('unicastLinks')} by unicast`,
    result: `${figure(seconds)} s`,
    target: 'at most 2 s',
    met: seconds <= 2,
  };
}

function measureFailures({ folder }: Context, rounds: number): Row[] {
  const script = fileURLToPath(new URL('../support/fabric-failures.js', import.meta.url));
  const command = ['--map-root-user', '--net', process.execPath, script, folder, writeLiveFeed(folder).path];
  const runs = Array.from(
    { length: rounds },
    () => JSON.parse(String(execFileSync('unshare', command))) as Outages,
  );
  const worst = (key: keyof Outages): number => Math.max(...runs.map((run) => run[key]));
  return (['cut', 'killed'] as const).map((key) => ({
    work: `the longest pause when ${key === 'cut' ? 'a link is cut' : 'a relay is then killed'}`,
    ours: `${figure(worst(key))} ms`,
    baseline: `${figure(worst('calm'))} ms with no failure`,
    result: `${count(worst('missed'))} messages missed`,
    target: 'at most 50 ms',
    met: worst(key) <= 50,
  }));
}

export const measure: Measure = async (context) => {
  const [rounds, failures] = context.quick ? [1, 1] : [3, 2];
  return {
    title: 'The fabric',
    method:
      'A C program on one core plays both neighbours of a relay that has the other core, and checks that every packet comes ' +
      `through in order. For ${count(TRIPS)} round trips, \`fabric node --spin\` is beside a busy-polling C relay. For the rate, ` +
      `${count(PACKETS)} small packets go through \`fabric node\` and a \`recvmmsg\` and \`sendmmsg\` relay. Neither C relay looks at ` +
      `a packet, and each figure is the median of ${rounds} fresh processes. A plan is the whole \`fabric plan --json\` process, ` +
      'on a random topology with hubs. Failures are timed at a host three links from the switch, in a fabric of six relay ' +
      `processes at 100,000 messages a second, with no re-requests; the figure is the worst of ${failures} runs. That needs \`unshare\` and iproute2.`,
    rows: [
      ...(await measureHop(context, rounds)),
      measurePlan(context, '32', () => 32),
      measurePlan(context, `1 to ${NODES}`, (random) => 1 + random.below(NODES)),
      ...measureFailures(context, failures),
    ],
  };
};
