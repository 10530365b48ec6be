import { receiveMessageOnPort } from 'node:worker_threads';
import { openNetwork } from '../../io/udp/open-network.js';
import type { Network } from '../../io/udp/udp.js';
import { Pipeline } from '../../engine/pipeline.js';
import { type PostedError, postError } from '../posted-error.js';
import { ABORTED, type Command, type WorkerSetup } from '../protocol.js';
import { DutyCycle } from './duty-cycle.js';
import { FeedInput } from './feed-input.js';
import { Forwarder } from './forwarder.js';
import type { WorkerContext } from '../ports/port-table.js';
import { rehearse } from './rehearsal.js';
import { Reporter } from './reporter.js';
import { StreamReader } from '../log/stream-ring.js';
import { Signal } from '../log/stream.js';

async function warmUp(setup: WorkerSetup, network: Network, reporter: Reporter): Promise<WorkerContext> {
  const onOverflow = (aggregate: number): void => {
    // Every worker keeps the same aggregates, so one speaks for all.
    if (setup.index === 0) reporter.reportOverflow(aggregate);
  };
  const pipeline = new Pipeline(setup.rules.program, { onOverflow });
  const context = { index: setup.index, network, pipeline, reporter, rewindBytes: setup.rewindBytes };
  pipeline.warmUp();
  await rehearse(context, setup);
  pipeline.reset();
  return context;
}

async function obey(
  command: Command,
  forwarder: Forwarder,
  feed: FeedInput | undefined,
  reporter: Reporter,
): Promise<void> {
  let error: PostedError | undefined;
  switch (command.kind) {
    case 'switch-over':
      return feed?.sink.signal(Signal.SwitchOver);
    case 'stop':
      return feed?.stop();
    case 'stage':
      error = await forwarder.stage(command.rules).then(() => undefined, postError);
      break;
    case 'unstage':
      forwarder.unstage();
      break;
    case 'pause':
      forwarder.ports.live.get(command.port)?.setPaused(command.paused);
  }
  reporter.post({ kind: 'done', error });
}

async function work(setup: WorkerSetup, network: Network, reporter: Reporter): Promise<void> {
  const { index, ring, bell, channel } = setup;
  const context = await warmUp(setup, network, reporter);
  const forwarder = new Forwarder(context);
  await forwarder.stage(setup.rules);
  const input =
    index > 0 && ring
      ? new StreamReader(ring, index - 1, forwarder)
      : await FeedInput.open(context, setup, forwarder);
  const feed = input instanceof FeedInput ? input : undefined;
  if (feed) reporter.post({ kind: 'listening', listening: feed.listening });
  forwarder.signal(Signal.SwitchOver);

  const cycle = new DutyCycle(context, input, forwarder, bell, setup.histogram);
  try {
    for (;;) {
      await network.run(cycle);
      if (cycle.isFinished || Atomics.load(bell, ABORTED) === 1) return;
      cycle.commandsTaken++;
      await obey(receiveMessageOnPort(channel)?.message as Command, forwarder, feed, reporter);
    }
  } finally {
    // Even after a failure, what was judged before it is good.
    forwarder.ports.scheduler.step();
    input.afterSending();
  }
}

/** The one task of a worker thread. It returns when the switch stops, or with why it could not go on. */
export default async function runWorker(setup: WorkerSetup): Promise<PostedError | undefined> {
  const network = await openNetwork({ ...setup.network, waker: setup.wakers[setup.index] });
  const reporter = new Reporter(network.clock, (report) => setup.channel.postMessage(report));
  const failure = await work(setup, network, reporter).then(() => undefined, postError);
  reporter.events.closeWindow();
  await network.close();
  return failure;
}
