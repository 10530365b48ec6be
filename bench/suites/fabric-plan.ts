import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PlanReport } from '#dist/tools/fabric/plan-ports.js';
import { Random } from '#dist/tools/generate/random.js';
import type { Context, Measure, Row } from '../suite.js';
import { ITCHSWITCH, timeProcess } from '../support/programs.js';
import { loopbackUrl } from '../support/servers.js';
import { count, figure } from '../support/statistics.js';

const [NODES, PORTS] = [160, 1000];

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

export const measure: Measure = (context) =>
  Promise.resolve({
    title: 'Planning a fabric',
    method: 'Each time is that of the whole `fabric plan --json` process, on a random topology with hubs.',
    rows: [
      measurePlan(context, '32', () => 32),
      measurePlan(context, `1 to ${NODES}`, (random) => 1 + random.below(NODES)),
    ],
  });
