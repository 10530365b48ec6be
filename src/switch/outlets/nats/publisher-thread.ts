import { once } from 'node:events';
import { MessageChannel, type Worker } from 'node:worker_threads';
import { startWorker } from '../../../common/start-worker.js';
import type { Occurrence } from '../../telemetry/events.js';
import type { PublisherSetup } from './publisher.js';

/** One thread publishes for all NATS ports, so that neither the workers nor the control API wait for the client. */
let shared: { readonly thread: Worker; ports: number } | undefined;

function startThread(): Worker {
  const thread = startWorker(new URL('publisher-main.js', import.meta.url));
  // Its death closes every port's channel, and each port reports that.
  return thread
    .on('error', () => undefined)
    .once('exit', () => {
      if (shared?.thread === thread) shared = undefined;
    });
}

/**
 * Resolves once the port has had its first try at connecting, with the function that closes it. Over the port's own
 * channel come events and, once, `tried`. Any message the other way closes the port, which then closes the channel.
 */
export async function startPublisher(
  setup: PublisherSetup,
  report: (event: Occurrence) => void,
): Promise<() => Promise<void>> {
  const own = (shared ??= { thread: startThread(), ports: 0 });
  const { port1: channel, port2 } = new MessageChannel();
  let isClosing = false;
  own.ports++;
  own.thread.postMessage({ setup, channel: port2 }, [port2]);
  const closed = once(channel, 'close').then(() => {
    if (isClosing) return;
    Atomics.store(setup.outbox.accepting, 0, 0);
    const message = `port ${setup.name} can no longer publish, as the NATS thread has died`;
    report({ level: 'error', kind: 'send-failed', message });
  });
  const tried = new Promise<void>((resolve) => {
    channel.on('message', (news: Occurrence | 'tried') => (news === 'tried' ? resolve() : report(news)));
  });
  await Promise.race([tried, closed]);
  return async () => {
    isClosing = true;
    channel.postMessage('close');
    await closed;
    if (--own.ports > 0) return;
    if (shared === own) shared = undefined;
    await own.thread.terminate();
  };
}
