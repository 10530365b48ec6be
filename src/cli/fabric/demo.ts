import { UserError } from '../../common/errors.js';
import type { IoKind } from '../../io/udp/udp.js';
import { FAILING, LINKS, runFabricDemo, SOURCE } from '../../tools/fabric/demo.js';
import type { PlanReport } from '../../tools/fabric/plan-ports.js';
import { stopSignal } from '../stop-signal.js';
import { showCount, textTable } from '../text-table.js';
import { describePlan } from './plan.js';

function introduce(plans: readonly PlanReport[]): void {
  console.error(`The switch at ${SOURCE} sends each packet once, and relays copy it along a tree, all on loopback.
The links are ${LINKS.map((link) => link.replace(' ', '-')).join(' ')}.

${plans.map(describePlan).join('\n')}

Halfway through the feed, the relay ${FAILING} stops.
`);
}

export async function demoFabric({
  io,
  json,
}: {
  readonly io?: IoKind;
  readonly json?: boolean;
}): Promise<void> {
  const result = await runFabricDemo({ io, signal: stopSignal(), onStart: introduce });
  const rows = result.hosts.map(({ name, port = '(none)', expected, received }) => [
    name,
    port,
    expected,
    received,
  ]);
  console.log(
    json ? JSON.stringify(result) : `${textTable([['host', 'port', 'matched', 'received'], ...rows])}\n`,
  );
  const faults = result.hosts
    .filter(({ expected, received }) => received !== expected)
    .map(({ name, expected, received }) => `${name} was due ${expected} messages, but got ${received}`);
  if (faults.length > 0) throw new UserError(faults.join('\n'));
  console.error(
    `Nothing was lost: ${showCount(result.rerouted)} copies took a way round, and no host got what was not its own.`,
  );
}
