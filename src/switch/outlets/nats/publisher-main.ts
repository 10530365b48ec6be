import { setTimeout as sleep } from 'node:timers/promises';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { OPENING_PATIENCE_MS } from './limits.js';
import { Publisher, type PublisherSetup } from './publisher.js';

parentPort?.on('message', ({ setup, channel }: { setup: PublisherSetup; channel: MessagePort }) => {
  const publisher = new Publisher(setup, (event) => channel.postMessage(event));
  void Promise.race([publisher.tried, sleep(OPENING_PATIENCE_MS)]).then(() => channel.postMessage('tried'));
  channel.once('message', () => void publisher.close().then(() => channel.close()));
});
