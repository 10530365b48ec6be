// The main module of a worker thread. It ends when the switch stops, or after it has reported why it could not go on.
import { openNetwork } from '../../io/udp/open-network.js';
import { askForShortSlices } from '../../io/udp/time-slice.js';
import type { Network } from '../../io/udp/udp.js';
import { WORKER_SWEEP_GROWTH_BYTES } from '../limits.js';
import { startEngine } from '../log/replica.js';
import { Sweeper } from '../memory/sweeper.js';
import { RingPool } from '../outlets/ring-pool.js';
import { postError } from '../posted-error.js';
import { ABORTED, type Command, type WorkerSetup } from '../protocol.js';
import { DutyCycle } from './duty-cycle.js';
import { Reporter } from './reporter.js';
import { nextCommand, report, runThread } from './thread.js';

async function handle(command: Command, cycle: DutyCycle): Promise<void> {
  if (command.kind === 'decide') return cycle.intake?.decide(command.decision);
  if (command.kind === 'order') return cycle.intake?.cluster?.handle(command.order);
  await cycle
    .stage(command.rules)
    .catch((error: unknown) => report({ kind: 'done', error: postError(error) }));
}

async function work(setup: WorkerSetup, network: Network, reporter: Reporter): Promise<void> {
  const { index, rules, saved, books, rewindBytes } = setup;
  const onOverflow = (aggregate: number): void => {
    // Every worker keeps the same aggregates, so one speaks for all.
    if (index === 0) reporter.reportOverflow(aggregate);
  };
  const engine = startEngine(rules, { books, onOverflow }, saved);
  const rings = rewindBytes === undefined ? undefined : new RingPool(rewindBytes);
  const cycle = new DutyCycle(
    { index, network, engine, reporter, rings, muted: setup.cluster?.muted },
    setup,
  );
  await cycle.open();
  const sweeper = new Sweeper(WORKER_SWEEP_GROWTH_BYTES);
  try {
    for (;;) {
      await network.run(cycle);
      const command = nextCommand();
      if (command === undefined || cycle.isFinished || Atomics.load(setup.flags, ABORTED) === 1) return;
      cycle.commandsTaken++;
      if (command.kind === 'stage') sweeper.look();
      await handle(command, cycle);
    }
  } finally {
    // Even after a failure, what was matched before it is good.
    cycle.ports.scheduler.step();
    cycle.intake?.afterSending();
    cycle.intake?.close();
  }
}

runThread(async (setup: WorkerSetup) => {
  const network = await openNetwork({ ...setup.network, waker: setup.wakers[setup.index] });
  const reporter = new Reporter(network.clock, report);
  if (!setup.network.spin) askForShortSlices();
  try {
    await work(setup, network, reporter);
  } finally {
    reporter.events.closeWindow();
    await network.close();
  }
});
