import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Fabric } from '#dist/protocols/lipsin/fabric.js';
import { handOverHeader, KIND, Kind } from '#dist/protocols/lipsin/header.js';
import { Planner } from '#dist/protocols/lipsin/planner.js';
import { loadFabric } from '#dist/switch/fabric/load-fabric.js';
import type { Context, Measure, Row } from '../suite.js';
import { drive } from '../support/live-feed.js';
import { buildC, ITCHSWITCH } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server } from '../support/servers.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const [TRIPS, PACKETS] = [20_000, 300_000];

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

export const measure: Measure = async (context) => {
  const rounds = context.quick ? 1 : 3;
  return {
    title: 'A relay of the fabric',
    method:
      'A C program on one core plays both neighbours of a relay that has the other core, and checks that every packet comes ' +
      `through in order. For ${count(TRIPS)} round trips, \`fabric node --spin\` is beside a busy-polling C relay. For the rate, ` +
      `${count(PACKETS)} small packets go through \`fabric node\` and a \`recvmmsg\` and \`sendmmsg\` relay, after as many that are ` +
      `not timed. Neither C relay looks at a packet, and each figure is the median of ${rounds} fresh processes.`,
    rows: await measureHop(context, rounds),
  };
};
